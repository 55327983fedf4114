package sentinel

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/command/aclcmd"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// store keeps the sentinel's state in its config file, as Redis does. If there
// is none or it is read-only, the state goes to a file of its own in `dir`.
type store struct {
	fs       vfs.FS
	settings *settings.Store
	log      hclog.Logger

	statePath string
	// origin identifies the `sentinel` lines that the process started with, and
	// usersOrigin the lines that declare users.
	origin, usersOrigin string
	// separate is set once the config file has proved read-only.
	separate bool
	// leftover is set while a state file exists that a rewrite would outdate.
	leftover bool
}

func newStore(fsys vfs.FS, s *settings.Store, log hclog.Logger) *store {
	current := s.Current()
	otherUsers := conf.Line{Args: []string{current.Requirepass, current.ACLFile}}
	return &store{
		fs: fsys, settings: s, log: log,
		statePath:   current.Path(fmt.Sprintf("sentinel-%d.state", cmp.Or(current.Port, current.TLSPort))),
		origin:      fingerprint("origin", current.SentinelLines),
		usersOrigin: fingerprint("users", append(slices.Clone(current.UserLines), otherUsers)),
	}
}

// fingerprint returns a comment for the state file that changes with the lines.
func fingerprint(label string, lines []conf.Line) string {
	digest := sha256.New()
	for _, line := range lines {
		fmt.Fprintln(digest, conf.Join(line.Args...))
	}
	return fmt.Sprintf("# %s %x\n", label, digest.Sum(nil))
}

// load reads the config and whatever a state file adds to it. Saved users go
// into the settings.
func (st *store) load() (config, error) {
	current := st.settings.Current()
	configured, err := parseConfig(current.SentinelLines, current.File)
	if err != nil {
		return config{}, err
	}
	content, err := vfs.ReadFile(st.fs, st.statePath)
	if errors.Is(err, fs.ErrNotExist) {
		return configured, nil
	}
	if err != nil {
		return config{}, err
	}
	saved, users, err := parseStateFile(st.statePath, content)
	// A password that was changed in the config must not come back from here.
	if err == nil && bytes.Contains(content, []byte(st.usersOrigin)) {
		err = aclcmd.Restore(st.settings, users)
	}
	if err != nil {
		return config{}, err
	}
	st.leftover = true
	if bytes.Contains(content, []byte(st.origin)) {
		return saved, nil
	}
	// The config has been edited since. It has the say on all that an operator
	// chooses, and the state file on all that was learned.
	configured.learnFrom(saved)
	return configured, nil
}

func parseStateFile(path string, content []byte) (saved config, users []conf.Line, err error) {
	lines, err := conf.Parse(path, content)
	if err != nil {
		return config{}, nil, err
	}
	var own []conf.Line
	for _, line := range lines {
		switch {
		case line.Name == "user":
			users = append(users, line)
		case line.Name == "sentinel" && len(line.Args) > 0:
			own = append(own, line)
		default:
			return config{}, nil, line.Errorf("a state file holds only `sentinel` and `user` directives")
		}
	}
	saved, err = parseConfig(own, path)
	if err == nil && saved.ID == "" {
		err = fmt.Errorf("%s: the state file is damaged: it has no `sentinel myid`", path)
	}
	return saved, users, err
}

func (c *config) learnFrom(saved config) {
	c.ID = cmp.Or(c.ID, saved.ID)
	c.CurrentEpoch = max(c.CurrentEpoch, saved.CurrentEpoch)
	for i := range c.Groups {
		g := &c.Groups[i]
		j := slices.IndexFunc(saved.Groups, func(old core.GroupState) bool { return old.Name == g.Name })
		if j < 0 {
			continue
		}
		old := saved.Groups[j]
		g.LeaderEpoch = max(g.LeaderEpoch, old.LeaderEpoch)
		if old.ConfigEpoch > g.ConfigEpoch || old.ConfigEpoch == g.ConfigEpoch && old.Master == g.Master {
			g.Master, g.ConfigEpoch, g.Replicas, g.Peers = old.Master, old.ConfigEpoch, old.Replicas, old.Peers
		}
	}
}

// save returns once the state is durable.
func (st *store) save(c config, users settings.Owned) error {
	owned := []settings.Owned{users, {Name: "sentinel", Lines: c.lines()}}
	if !st.separate {
		err := st.rewriteConfig(owned)
		if !unwritable(err) {
			return err
		}
		st.separate = true
		st.log.Info("keeping the sentinel's state in a file of its own", "file", st.statePath, "reason", err)
	}
	content := []byte("# Written by picket-sentinel, which cannot write to its config file.\n" + st.origin + st.usersOrigin)
	for _, directive := range owned {
		for _, line := range directive.Lines {
			content = fmt.Appendln(content, directive.Name, conf.Join(line...))
		}
	}
	return vfs.Replace(st.fs, st.statePath, content, 0o600)
}

func (st *store) rewriteConfig(owned []settings.Owned) error {
	// Replacing the file needs no right to it, but its owner's wish is clear.
	path := st.settings.Current().File
	if info, err := st.fs.Stat(path); err == nil && info.Mode().Perm()&0o222 == 0 {
		return &fs.PathError{Op: "write", Path: path, Err: fs.ErrPermission}
	}
	if err := st.settings.Rewrite(st.fs, owned...); err != nil {
		return err
	}
	if st.leftover {
		st.leftover = st.fs.Remove(st.statePath) != nil
	}
	return nil
}

// unwritable tells a file that will never take a write from a passing fault. A
// file that is mounted into a container by itself cannot be replaced: EBUSY.
func unwritable(err error) bool {
	return errors.Is(err, settings.ErrNoFile) || errors.Is(err, fs.ErrPermission) ||
		errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.EBUSY)
}

func samePath(a, b string) bool {
	absolute, err := filepath.Abs(a)
	return a == b || err == nil && absolute == b
}
