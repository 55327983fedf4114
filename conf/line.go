package conf

import (
	"errors"
	"fmt"
	"strings"
)

// Position says where a line came from.
type Position struct {
	// File is a path, "standard input" or "command line".
	File string
	// Line counts from 1, and is 0 where the source as a whole is meant.
	Line int
}

// String returns the position as file:line.
func (p Position) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Line is one use of a directive.
type Line struct {
	Position Position
	// Name is the directive as it was spelled, in lower case.
	Name string
	Args []string
}

// Errorf returns an *Error that blames the line.
func (l Line) Errorf(format string, args ...any) error {
	return &Error{Position: l.Position, Directive: l.Name, Err: fmt.Errorf(format, args...)}
}

// Error is a fault in the configuration, with its place.
type Error struct {
	Position Position
	// Directive is empty if the fault came before one was recognised.
	Directive string
	Err       error
}

// Error returns the place, the directive and the cause.
func (e *Error) Error() string {
	if e.Directive == "" {
		return fmt.Sprintf("%s: %v", e.Position, e.Err)
	}
	return fmt.Sprintf("%s: %s: %v", e.Position, e.Directive, e.Err)
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// Parse returns the lines of a file that are neither blank nor comments. It
// gives `include` no special meaning; Loader does.
func Parse(file string, data []byte) ([]Line, error) {
	texts, err := Decode(data)
	if err != nil {
		return nil, &Error{Position: Position{File: file}, Err: err}
	}
	var lines []Line
	for i, text := range texts {
		position := Position{File: file, Line: i + 1}
		words, err := directiveWords(text)
		if err != nil {
			return nil, &Error{Position: position, Err: err}
		}
		if len(words) > 0 {
			lines = append(lines, Line{Position: position, Name: words[0], Args: words[1:]})
		}
	}
	return lines, nil
}

// directiveWords splits a line of a file, with the first word in lower case.
func directiveWords(text string) ([]string, error) {
	text = strings.TrimLeft(text, spaces)
	if text == "" || text[0] == '#' {
		return nil, nil
	}
	words, err := Split(text)
	if err != nil {
		return nil, err
	}
	words[0] = strings.ToLower(words[0])
	return words, nil
}

// ParseArgs reads options of the form `--directive value...`. As in Redis,
// the word after a name is a value even if it starts with two dashes, except
// after --save and --sentinel, which may stand alone; and a name may share
// one argument with its values, as in "--port 7777". `--port=7777` works too.
func ParseArgs(args []string) ([]Line, error) {
	position := Position{File: "command line"}
	var lines []Line
	wantsValue := false
	for _, arg := range args {
		option, isOption := strings.CutPrefix(arg, "--")
		switch {
		case isOption && !wantsValue:
			words, err := optionWords(option)
			if err != nil {
				return nil, &Error{Position: position, Err: err}
			}
			name := strings.ToLower(words[0])
			lines = append(lines, Line{Position: position, Name: name, Args: words[1:]})
			wantsValue = len(words) == 1 && name != "save" && name != "sentinel"
		case len(lines) == 0:
			return nil, &Error{Position: position, Err: errors.New("expected --directive; only the first argument can name a config file")}
		default:
			last := &lines[len(lines)-1]
			last.Args, wantsValue = append(last.Args, arg), false
		}
	}
	return lines, nil
}

func optionWords(option string) ([]string, error) {
	if name, value, found := strings.Cut(option, "="); found && !strings.ContainsAny(name, spaces) {
		return []string{name, value}, nil
	}
	words, err := Split(option)
	if err == nil && len(words) == 0 {
		err = errors.New("expected a directive after --")
	}
	return words, err
}
