package acl

import (
	"encoding/hex"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command"
)

// Line describes the user as ACL LIST and an ACL file do.
func (u *User) Line() string { return "user " + u.name + " " + strings.Join(u.Rules(), " ") }

// Rules returns rules that turn a new user into this one. None contains a space.
func (u *User) Rules() []string {
	rules := u.Flags()
	for _, hash := range u.PasswordHashes() {
		rules = append(rules, "#"+hash)
	}
	rules = append(rules, u.selectors[0].rules()...)
	for _, s := range u.selectors[1:] {
		inner := s.rules()
		inner[0] = "(" + inner[0]
		inner[len(inner)-1] += ")"
		rules = append(rules, inner...)
	}
	return rules
}

// Flags lists the user's switches, such as "on" and "nopass".
func (u *User) Flags() []string {
	flags := []string{"off"}
	if u.enabled {
		flags[0] = "on"
	}
	if u.noPass {
		flags = append(flags, "nopass")
	}
	if u.sanitize != "" {
		flags = append(flags, string(u.sanitize))
	}
	return flags
}

// PasswordHashes lists the SHA-256 of each password in hexadecimal.
func (u *User) PasswordHashes() []string {
	hashes := make([]string, len(u.passwords))
	for i := range u.passwords {
		hashes[i] = hex.EncodeToString(u.passwords[i][:])
	}
	return hashes
}

func (s *Selector) rules() []string {
	rules := s.KeyRules()
	if !s.allChannels {
		// The reader's acl-pubsub-default may differ.
		rules = append(rules, "resetchannels")
	}
	return slices.Concat(rules, s.ChannelRules(), s.CommandRules())
}

// KeyRules describes the keys that the selector allows.
func (s *Selector) KeyRules() []string {
	// A "*" that got both rights piecemeal must stand alone too, as no pattern may follow "~*".
	if s.allKeys || s.hasStar(mayReadWrite) {
		return []string{"~*"}
	}
	prefixes := [...]string{mayRead: "%R~", mayWrite: "%W~", mayReadWrite: "~"}
	var rules []string
	for _, p := range s.keys {
		rules = append(rules, prefixes[p.rights]+string(p.glob))
	}
	return rules
}

// ChannelRules describes the channels that the selector allows.
func (s *Selector) ChannelRules() []string {
	if s.allChannels {
		return []string{"&*"}
	}
	var rules []string
	for _, channel := range s.channels {
		rules = append(rules, "&"+string(channel))
	}
	return rules
}

// CommandRules describes the commands that the selector allows. Like Redis 7.0 it does not recall
// the rules that were given: it starts from all or none, approaches the set by whole categories,
// and then corrects single commands.
func (s *Selector) CommandRules() []string {
	want := &s.commands
	described := newCommandSet(want.table)
	described.setAll(want.fromAll)
	rules := []string{sign(want.fromAll) + "@all"}

	// Categories move away from the start. What one has covered no longer speaks for another.
	allow := !want.fromAll
	uncovered := want.clone()
	for unused := command.AllCategories; ; {
		category := uncovered.closestCategory(unused, allow)
		if category == 0 {
			break
		}
		unused &^= category
		uncovered.setCategory(category, !allow)
		described.setCategory(category, allow)
		rules = append(rules, sign(allow)+"@"+category.Names()[0])
	}

	// A container precedes its subcommands in the table, so their rules can correct its rule.
	for _, spec := range want.table.All() {
		allowed := want.allowed[spec.ID]
		if described.allowed[spec.ID] != allowed {
			described.set(spec, allowed)
			rules = append(rules, sign(allowed)+spec.Name)
		}
		if !allowed {
			for _, arg := range want.firstArgs[spec.ID] {
				rules = append(rules, "+"+spec.Name+"|"+arg)
			}
		}
	}
	return rules
}

// closestCategory picks, among the candidates whose commands are mostly in the given state, the one
// with the fewest exceptions, and then the largest. It returns 0 if there is none.
func (c *commandSet) closestCategory(candidates command.Categories, state bool) command.Categories {
	var best command.Categories
	var bestFits, bestMisfits int
	for category := command.Categories(1); category <= candidates; category <<= 1 {
		if candidates&category == 0 {
			continue
		}
		fits, misfits := c.count(category, state)
		if fits > misfits && (best == 0 || misfits < bestMisfits || misfits == bestMisfits && fits > bestFits) {
			best, bestFits, bestMisfits = category, fits, misfits
		}
	}
	return best
}

// count returns how many of a category's commands are in the given state, and how many are not.
func (c *commandSet) count(category command.Categories, state bool) (in, out int) {
	for _, spec := range c.table.All() {
		switch {
		case spec.Categories&category == 0:
		case spec.IsAddition(): // it must not tip a choice that Redis makes otherwise
		case c.allowed[spec.ID] == state:
			in++
		default:
			out++
		}
	}
	return in, out
}

func sign(allow bool) string {
	if allow {
		return "+"
	}
	return "-"
}
