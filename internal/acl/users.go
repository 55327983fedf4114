// Package acl decides who may connect and what each user may do, by the rules of Redis 7.0.
//
// Nothing here locks: the caller serialises all use of a Users and of everything reached from it.
package acl

import (
	"maps"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
)

// DefaultName is the name of the user that every connection starts as.
const DefaultName = "default"

// The errors of managing and authenticating users.
const (
	ErrWrongPass     resp.Error = "WRONGPASS invalid username-password pair or user is disabled."
	ErrDeleteDefault resp.Error = "ERR The 'default' user cannot be removed"

	errNameHasSpace resp.Error = "ERR Usernames can't contain spaces or null characters"
	errNameEmpty    resp.Error = "ERR Usernames can't be empty"
)

// Users is the set of users of one server or sentinel.
type Users struct {
	// AllChannelsByDefault is acl-pubsub-default: whether new users and selectors start with every channel.
	AllChannelsByDefault bool
	// Log records refusals. The caller adds to it, because only it knows the client.
	Log Log

	table       *command.Table
	byName      map[string]*User
	defaultUser *User
}

// New returns a set with only the default user, which needs no password and may do everything.
func New(table *command.Table) *Users {
	us := &Users{table: table, Log: Log{MaxLen: DefaultLogLength}}
	us.defaultUser = us.newDefaultUser()
	us.byName = map[string]*User{DefaultName: us.defaultUser}
	return us
}

func (us *Users) newUser(name string) *User {
	return &User{name: name, selectors: []*Selector{us.newSelector()}}
}

func (us *Users) newDefaultUser() *User {
	u := us.newUser(DefaultName)
	u.enabled, u.noPass = true, true
	root := u.selectors[0]
	root.allKeys, root.allChannels = true, true
	root.commands.setAll(true)
	u.refresh()
	return u
}

// Default returns the default user. It is the same *User for the life of the set.
func (us *Users) Default() *User { return us.defaultUser }

// Get returns the user with that exact name, or nil.
func (us *Users) Get(name string) *User { return us.byName[name] }

// All returns the users in order of name.
func (us *Users) All() []*User {
	return slices.SortedFunc(maps.Values(us.byName), func(a, b *User) int { return strings.Compare(a.name, b.name) })
}

// AuthRequired reports whether a new connection must authenticate before it can run commands.
func (us *Users) AuthRequired() bool { return !us.defaultUser.noPass || !us.defaultUser.enabled }

// Authenticate returns the user that the credentials prove, or ErrWrongPass. Neither the error nor
// the work of hashing tells whether the name exists.
func (us *Users) Authenticate(name, password []byte) (*User, error) {
	hash := hashPassword(password)
	u := us.byName[string(name)]
	if u == nil || !u.accepts(hash) {
		return nil, ErrWrongPass
	}
	return u, nil
}

// SetRequirePass makes password the default user's only one. If it is empty, none is needed.
// The function that it returns puts the earlier passwords back.
func (us *Users) SetRequirePass(password string) (undo func()) {
	u := us.defaultUser
	passwords, noPass := u.passwords, u.noPass
	u.passwords, u.noPass = nil, password == ""
	if password != "" {
		u.addPassword(hashPassword([]byte(password)))
	}
	return func() { u.passwords, u.noPass = passwords, noPass }
}

// Set applies rules to a user, which it creates if needed. After an error nothing has changed.
// Whoever holds the *User sees the new rights at once.
func (us *Users) Set(name string, rules ...string) error {
	if err := checkName(name); err != nil {
		return err
	}
	existing := us.byName[name]
	draft := us.newUser(name)
	if existing != nil {
		draft = existing.clone()
	}
	if err := us.applyRules(draft, rules); err != nil {
		return err
	}
	if existing != nil {
		*existing = *draft
	} else {
		us.byName[name] = draft
	}
	return nil
}

// checkName refuses the names that a line of an ACL file could not hold.
func checkName(name string) error {
	switch {
	case name == "":
		return errNameEmpty
	case hasSeparator(name):
		return errNameHasSpace
	}
	return nil
}

// Delete removes the named users and returns how many existed. The caller then disconnects the
// clients whose user reports Removed.
func (us *Users) Delete(names ...string) (int, error) {
	if slices.Contains(names, DefaultName) {
		return 0, ErrDeleteDefault
	}
	deleted := 0
	for _, name := range names {
		if u := us.byName[name]; u != nil {
			us.retire(u)
			delete(us.byName, name)
			deleted++
		}
	}
	return deleted, nil
}

// retire strips a user of every right, in case a client still holds it.
func (us *Users) retire(u *User) {
	*u = *us.newUser(u.name)
	u.selectors[0].allChannels = false
	u.removed = true
}
