package resp

import (
	"errors"
	"fmt"
	"strings"
)

// Error is an error reply: a code in capitals, a space, and a message.
type Error string

// Errors that many commands share. Clients match on these texts.
const (
	ErrSyntax     Error = "ERR syntax error"
	ErrWrongType  Error = "WRONGTYPE Operation against a key holding the wrong kind of value"
	ErrNotInteger Error = "ERR value is not an integer or out of range"
	ErrNotFloat   Error = "ERR value is not a valid float"
	ErrNoSuchKey  Error = "ERR no such key"
	ErrOverflow   Error = "ERR increment or decrement would overflow"
	ErrNotFinite  Error = "ERR increment would produce NaN or Infinity"
)

func (e Error) Error() string { return string(e) }

// Code returns the first word, such as ERR or WRONGTYPE.
func (e Error) Code() string {
	code, _, _ := strings.Cut(string(e), " ")
	return code
}

// Errorf formats an error reply with the code ERR. As in Redis, line breaks at its end are dropped.
func Errorf(format string, args ...any) Error {
	return Error("ERR " + strings.TrimRight(fmt.Sprintf(format, args...), "\r\n"))
}

// WrongArity is the error for a command with too few or too many arguments.
func WrongArity(command string) Error {
	return Errorf("wrong number of arguments for '%s' command", command)
}

// ErrorOf returns err as a reply, under the code ERR unless it is one already.
func ErrorOf(err error) Error {
	if reply, ok := errors.AsType[Error](err); ok {
		return reply
	}
	return Error("ERR " + err.Error())
}
