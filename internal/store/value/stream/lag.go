package stream

// Unknown stands for a count of entries that deletions, or a position that an
// operator chose, have made impossible to tell without reading the stream.
const Unknown = -1

// Advance moves the group on to id, the first entry after its LastID.
func (g *Group) Advance(id ID) {
	switch s := g.stream; {
	case g.EntriesRead != Unknown && !s.hasGapFrom(id):
		g.EntriesRead++
	case s.Added > 0:
		g.EntriesRead = s.AddedUpTo(id)
	}
	g.LastID = id
}

// Lag returns how many entries the group has yet to read, if that can be told.
func (g *Group) Lag() (lag int64, known bool) {
	s, read := g.stream, g.EntriesRead
	if s.Added == 0 || read == Unknown || s.hasGapFrom(g.LastID) {
		read = s.AddedUpTo(g.LastID)
	}
	return s.Added - read, read != Unknown
}

// hasGapFrom reports whether an entry at or after id may have been deleted from
// among those that remain.
func (s *Stream) hasGapFrom(id ID) bool {
	return s.length > 0 && s.hasGap() && !s.MaxDeletedID.Less(id)
}

func (s *Stream) hasGap() bool {
	return !s.MaxDeletedID.IsZero() && !s.MaxDeletedID.Less(s.firstID)
}

// AddedUpTo returns how many entries the stream ever had up to id. That is
// Unknown except at the stream's two ends.
func (s *Stream) AddedUpTo(id ID) int64 {
	switch {
	case s.Added == 0, id == s.LastID, s.length == 0 && id.Less(s.LastID):
		return s.Added
	case s.LastID.Less(id), s.hasGap(), s.firstID.Less(id):
		return Unknown
	case id == s.firstID:
		return s.Added - s.length + 1
	}
	return s.Added - s.length
}
