package settings

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// Path returns where a file that a directive names is, given the working folder.
func (s *Process) Path(name string) string {
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(s.Dir, name)
}

// folder is an existing directory, held as the path that getcwd would give
// inside it. A relative path starts from the folder that it replaces.
func folder(field *string) scalar[string] {
	return text(field).then(func(path string) (string, error) {
		if path == "" && *field == "" {
			return "", nil
		}
		path, err := realFolder((&Process{Dir: *field}).Path(path))
		if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
			err = pathErr.Err
		}
		if err != nil {
			// Redis answers with strerror, which starts with a capital.
			return "", Refusal(strings.ToUpper(err.Error()[:1]) + err.Error()[1:])
		}
		return path, nil
	})
}

func realFolder(path string) (string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.IsDir() {
		return "", syscall.ENOTDIR
	}
	path, err = filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

// baseName is the name of something directly inside the working folder.
func baseName(field *string, directive, kind string) scalar[string] {
	return text(field).then(func(name string) (string, error) {
		switch {
		case name == "":
			return "", errors.New(directive + " can't be empty")
		case strings.ContainsAny(name, `/\`):
			return "", errors.New(directive + " can't be a path, just a " + kind)
		}
		return name, nil
	})
}
