package scripting

// LimitVariables lowers the limit on what the libraries hold between calls.
func (l *Libraries) LimitVariables(limit int64) { l.scripts.retention.Limit = limit }
