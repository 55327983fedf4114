package acl

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/persistence/vfs"
)

const (
	maxFileSize = 64 << 20
	// maxReportedLines keeps the error short when a file is not an ACL file at all.
	maxReportedLines = 10
)

// LoadFile replaces all users with those of an ACL file. After an error nothing has changed.
//
// The default user stays the same *User, and becomes open to all if the file does not name it.
// Every other user that existed reports Removed, and the caller disconnects its clients.
func (us *Users) LoadFile(fsys vfs.FS, path string) error {
	text, err := readLines(fsys, path)
	if err != nil {
		return fmt.Errorf("Error loading ACLs, opening file '%s': %w", path, err)
	}
	var lines []conf.Line
	for i, line := range text {
		// An ACL file knows no quoting, unlike a config file.
		if words := strings.FieldsFunc(line, isSpace); len(words) > 0 && words[0][0] != '#' {
			position := conf.Position{File: path, Line: i + 1}
			lines = append(lines, conf.Line{Position: position, Name: strings.ToLower(words[0]), Args: words[1:]})
		}
	}
	declared, err := us.declareAll(lines)
	if err != nil {
		return err
	}
	if declared[DefaultName] == nil {
		declared[DefaultName] = us.newDefaultUser()
	}
	for name, u := range us.byName {
		if u != us.defaultUser {
			us.retire(u)
			delete(us.byName, name)
		}
	}
	us.install(declared)
	return nil
}

func readLines(fsys vfs.FS, path string) ([]string, error) {
	file, err := vfs.Open(fsys, path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("it is larger than the limit of %d MiB", maxFileSize>>20)
	}
	return conf.Decode(data)
}

// LoadConfig adds the users of a config file's `user` lines, at start-up. After an error nothing has
// changed. A line for the default user replaces it whole, and so overrides requirepass.
//
// Of two files that declare a user, the later wins: a rewrite can put a change to a user of an
// included file only in the main one.
func (us *Users) LoadConfig(lines []conf.Line) error {
	declared, err := us.declareAll(lines)
	if err != nil {
		return err
	}
	us.install(declared)
	return nil
}

func (us *Users) install(declared map[string]*User) {
	for name, u := range declared {
		if existing := us.byName[name]; existing != nil {
			*existing = *u
		} else {
			us.byName[name] = u
		}
	}
}

// declareAll builds a user from each line, and reports several faulty lines at once.
func (us *Users) declareAll(lines []conf.Line) (map[string]*User, error) {
	declared := make(map[string]*User, len(lines))
	seen := make(map[declaration]bool, len(lines))
	var faults []error
	for _, line := range lines {
		if err := us.declare(declared, seen, line); err != nil {
			faults = append(faults, fmt.Errorf("%v: %w%s", line.Position, err, invisibleNote(line)))
		}
		if len(faults) == maxReportedLines {
			break
		}
	}
	return declared, errors.Join(faults...)
}

// invisibleNote points out a character that an editor does not show, such as a no-break space.
func invisibleNote(line conf.Line) string {
	for _, r := range line.Name + strings.Join(line.Args, "") {
		if !unicode.IsPrint(r) {
			return fmt.Sprintf(" (the line holds the invisible character %U)", r)
		}
	}
	return ""
}

type declaration struct{ file, user string }

func (us *Users) declare(declared map[string]*User, seen map[declaration]bool, line conf.Line) error {
	if line.Name != "user" || len(line.Args) == 0 {
		return errors.New("a line must start with the word user and a user name")
	}
	name := line.Args[0]
	if checkName(name) != nil {
		return errors.New("a user name must not be empty or contain spaces or null characters")
	}
	here := declaration{line.Position.File, name}
	if seen[here] {
		return fmt.Errorf("the user %q is declared twice", name)
	}
	seen[here] = true
	declared[name] = us.newUser(name)
	return us.applyRules(declared[name], line.Args[1:])
}

// SaveFile writes all users to an ACL file, atomically. A new file is readable by its owner only.
func (us *Users) SaveFile(fsys vfs.FS, path string) error {
	var text strings.Builder
	for _, u := range us.All() {
		text.WriteString(u.Line() + "\n")
	}
	return vfs.Replace(fsys, path, []byte(text.String()), 0o600)
}
