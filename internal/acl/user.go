package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"github.com/picket-ha/picket/internal/command"
)

// User is a name with passwords and rights.
type User struct {
	name      string
	enabled   bool
	removed   bool
	noPass    bool
	passwords []passwordHash
	sanitize  sanitizeRule
	// selectors are alternatives: one of them must allow the whole of a request. The first holds the
	// rules given outside parentheses.
	selectors []*Selector

	unrestricted bool          // derived by refresh
	keys         []command.Key // scratch space for Check
}

type passwordHash [sha256.Size]byte

func hashPassword(password []byte) passwordHash { return sha256.Sum256(password) }

// sanitizeRule is the rule, if any, that overrides "sanitize-dump-payload clients" for a user.
type sanitizeRule string

const (
	sanitizePayload     sanitizeRule = "sanitize-payload"
	skipSanitizePayload sanitizeRule = "skip-sanitize-payload"
)

// Name returns the user's name.
func (u *User) Name() string { return u.name }

// Enabled reports whether the user may authenticate. Turning a user off leaves its clients connected.
func (u *User) Enabled() bool { return u.enabled }

// NoPass reports whether any password will do.
func (u *User) NoPass() bool { return u.noPass }

// Removed reports whether the user was deleted or replaced by a load. It then has no rights.
func (u *User) Removed() bool { return u.removed }

// Selectors returns the user's own rules followed by those in parentheses.
// The caller must not change the slice.
func (u *User) Selectors() []*Selector { return u.selectors }

// accepts compares with every password in constant time, so the timing does not tell which matched.
func (u *User) accepts(hash passwordHash) bool {
	matches := 0
	for i := range u.passwords {
		matches |= subtle.ConstantTimeCompare(u.passwords[i][:], hash[:])
	}
	return u.enabled && (u.noPass || matches == 1)
}

func (u *User) addPassword(hash passwordHash) {
	u.noPass = false
	if !slices.Contains(u.passwords, hash) {
		u.passwords = append(u.passwords, hash)
	}
}

func (u *User) removePassword(hash passwordHash) error {
	i := slices.Index(u.passwords, hash)
	if i < 0 {
		return errNoSuchPassword
	}
	u.passwords = slices.Delete(u.passwords, i, i+1)
	return nil
}

// clone returns a copy that rules can change. They only ever change the first selector in place.
func (u *User) clone() *User {
	c := *u
	c.passwords = slices.Clone(u.passwords)
	c.selectors = slices.Clone(u.selectors)
	c.selectors[0] = u.selectors[0].clone()
	return &c
}

// refresh must follow every change to the selectors.
func (u *User) refresh() {
	u.unrestricted = slices.ContainsFunc(u.selectors, func(s *Selector) bool {
		return s.allKeys && s.allChannels && s.commands.hasAll()
	})
}
