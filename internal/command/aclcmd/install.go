// Package aclcmd serves the ACL command, and connects a hub's users to its settings: requirepass,
// `user` lines and aclfile. The server and the sentinel both use it.
package aclcmd

import (
	"path/filepath"
	"slices"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
)

// Install loads the users that the hub's settings declare, has them follow later changes to the
// settings, which must be made under the hub's lock, and binds ACL.
func Install(h *session.Hub, fsys vfs.FS) error {
	file := usersFile{h, fsys}
	if err := loadUsers(h, file); err != nil {
		return err
	}
	followSettings(h)
	h.BindAll(map[string]session.Handler{
		"acl|cat":     cat,
		"acl|deluser": delUser,
		"acl|dryrun":  dryRun,
		"acl|genpass": genPass,
		"acl|getuser": getUser,
		"acl|list":    list,
		"acl|load":    file.load,
		"acl|log":     showLog,
		"acl|save":    file.save,
		"acl|setuser": setUser,
		"acl|users":   users,
		"acl|whoami":  whoAmI,
	})
	return nil
}

func loadUsers(h *session.Hub, file usersFile) error {
	s := h.Settings.Current()
	configure(h.Users, s)
	h.Users.SetRequirePass(s.Requirepass)

	var err error
	switch {
	case s.ACLFile == "":
		err = h.Users.LoadConfig(s.UserLines)
	case len(s.UserLines) > 0:
		err = s.UserLines[0].Errorf("users are declared both here and by aclfile; keep one of the two")
	default:
		err = h.Users.LoadFile(file.fsys, file.path())
	}
	if err == nil {
		warnOfIgnoredPassword(h)
	}
	return err
}

func configure(users *acl.Users, s *settings.Settings) {
	users.AllChannelsByDefault = s.ACLPubsubDefault == settings.AllChannels
	users.Log.MaxLen = s.ACLLogMaxLen
}

// warnOfIgnoredPassword speaks up where Redis is silent: a declared default user, or an ACL file
// with none, overrides requirepass and may leave the server open.
func warnOfIgnoredPassword(h *session.Hub) {
	password := h.Settings.Current().Requirepass
	if password == "" {
		return
	}
	_, err := h.Users.Authenticate([]byte(acl.DefaultName), []byte(password))
	if open := !h.Users.AuthRequired(); open || err != nil {
		h.Log.Warn("requirepass has no effect, because aclfile or a user line defines the default user",
			"open_without_password", open)
	}
}

func followSettings(h *session.Hub) {
	h.Settings.Watch(func(_, next *settings.Settings) error {
		configure(h.Users, next)
		return nil
	}, "acl-pubsub-default", "acllog-max-len")

	// A CONFIG SET that fails further on is undone by a call with the arguments swapped. Applying
	// the old requirepass would not do: it may be empty while ACL SETUSER has given a password.
	var before *settings.Settings
	var undo func()
	h.Settings.Watch(func(old, next *settings.Settings) error {
		if next == before {
			undo()
		} else {
			before, undo = old, h.Users.SetRequirePass(next.Requirepass)
		}
		return nil
	}, "requirepass")
}

// Owned returns the `user` lines for a rewrite of the config file. Call it under the hub's lock.
//
// It leaves out a user that a restart would get from requirepass or from an included file anyway:
// a line for it would override later edits to those.
func Owned(h *session.Hub) settings.Owned {
	s := h.Settings.Current()
	owned := settings.Owned{Name: "user"}
	if s.ACLFile != "" {
		return owned
	}
	implied := acl.New(h.Commands)
	configure(implied, s)
	implied.SetRequirePass(s.Requirepass)
	included := slices.DeleteFunc(slices.Clone(s.UserLines), func(line conf.Line) bool { return !isIncluded(line, s) })
	// If a changed acl-pubsub-default makes these lines invalid, nothing is implied by them.
	_ = implied.LoadConfig(included)

	for _, u := range h.Users.All() {
		if same := implied.Get(u.Name()); same == nil || same.Line() != u.Line() {
			owned.Lines = append(owned.Lines, append([]string{u.Name()}, u.Rules()...))
		}
	}
	return owned
}

// Restore takes lines that Owned once returned, and that were kept outside the
// config file, as if a rewrite had put them there. Call it before Install.
func Restore(store *settings.Store, owned []conf.Line) error {
	return store.Update(func(s *settings.Settings) {
		s.UserLines = slices.DeleteFunc(slices.Clone(s.UserLines), func(line conf.Line) bool { return !isIncluded(line, s) })
		for _, line := range owned {
			line.Position.Line = 0 // or the next Owned would take it for an included one
			s.UserLines = append(s.UserLines, line)
		}
	})
}

// isIncluded reports whether a line came from a file other than the config file itself.
func isIncluded(line conf.Line, s *settings.Settings) bool {
	if line.Position.Line == 0 || line.Position.File == "standard input" {
		return false
	}
	path, err := filepath.Abs(line.Position.File)
	return err == nil && path != s.File
}
