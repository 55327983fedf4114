package aclcmd

import (
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/vfs"
)

const (
	errNoFile resp.Error = "ERR This Redis instance is not configured to use an ACL file. You may want to specify users " +
		"via the ACL SETUSER command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) " +
		"in order to store users in the Redis configuration."
	errNotSaved resp.Error = "ERR There was an error trying to save the ACLs. Please check the server logs for more information"
)

// usersFile is the file that aclfile names. It is read and written under the hub's lock, so that
// no change to a user falls between the file and the reply.
type usersFile struct {
	hub  *session.Hub
	fsys vfs.FS
}

// path is empty if there is no such file.
func (f usersFile) path() string {
	s := f.hub.Settings.Current()
	if s.ACLFile == "" {
		return ""
	}
	return s.Path(s.ACLFile)
}

func (f usersFile) load(c *session.Client) error {
	if f.path() == "" {
		return errNoFile
	}
	if err := f.hub.Users.LoadFile(f.fsys, f.path()); err != nil {
		return resp.Errorf("%v. WARNING: ACL errors detected, no change to the previously active ACL rules was performed", err)
	}
	warnOfIgnoredPassword(f.hub)
	disconnectRevoked(f.hub)
	c.Reply.OK()
	return nil
}

func (f usersFile) save(c *session.Client) error {
	if f.path() == "" {
		return errNoFile
	}
	if err := f.hub.Users.SaveFile(f.fsys, f.path()); err != nil {
		f.hub.Log.Error("cannot save the ACL file", "path", f.path(), "error", err)
		return errNotSaved
	}
	c.Reply.OK()
	return nil
}
