package resp

// ErrMaxClients greets a connection past maxclients.
const ErrMaxClients Error = "ERR max number of clients reached"

// PastMaxClients reads the line that follows that greeting, which a server in
// quorum mode still sends to a member. Any other line it returns as it is.
func PastMaxClients(readLine func() (string, error)) (string, error) {
	line, err := readLine()
	if err != nil || line != "-"+string(ErrMaxClients) {
		return line, err
	}
	line, err = readLine()
	if err != nil {
		return "", ErrMaxClients
	}
	return line, nil
}
