package acl

import (
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
)

// ruleFault is what is wrong with a rule, in Redis's words.
type ruleFault string

func (f ruleFault) Error() string { return string(f) }

const (
	errSyntax         ruleFault = "Syntax error"
	errUnknownCommand ruleFault = "Unknown command or category name in ACL"
	errNestedFirstArg ruleFault = "Allowing first-arg of a subcommand is not supported"
	errNoSuchPassword ruleFault = "The password you are trying to remove from the user does not exist"
	errBadHash        ruleFault = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
	errAfterAllKeys   ruleFault = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have " +
		"any effect. Try 'resetkeys' to start with an empty list of patterns"
	errAfterAllChannels ruleFault = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not " +
		"have any effect. Try 'resetchannels' to start with an empty list of channels"
	errUnclosed ruleFault = "Unmatched parenthesis in acl selector"
)

// RuleError is a rule that cannot be applied.
type RuleError struct {
	rule  string
	index int // among the rules given
	fault error
}

// Error places the rule by number and does not quote it: it may be a password, or a part of one,
// and this text goes to logs.
func (e *RuleError) Error() string {
	text := "rule " + strconv.Itoa(e.index+1)
	if strings.IndexAny(e.rule, "+-~%&") == 0 {
		text += " " + strconv.Quote(e.rule)
	} else if errors.Is(e.fault, errSyntax) && e.rule[0] != '(' {
		return text + " is neither a keyword nor starts with one of + - ~ % & > < # ! ("
	}
	return text + ": " + e.fault.Error()
}

// Reply is the error for the client that sent the rule.
func (e *RuleError) Reply() resp.Error {
	rule, _, _ := strings.Cut(e.rule, "\x00")
	if errors.Is(e.fault, errUnclosed) {
		return resp.Errorf("%v starting at '%s'.", e.fault, rule)
	}
	return resp.Errorf("Error in ACL SETUSER modifier '%s': %v", rule, e.fault)
}

// applyRules may leave u half changed when it fails, so it is for drafts only.
func (us *Users) applyRules(u *User, words []string) error {
	rules, err := joinSelectors(words)
	if err != nil {
		return err
	}
	for i, rule := range rules {
		if err := us.applyRule(u, rule); err != nil {
			return &RuleError{rule, i, err}
		}
	}
	u.refresh()
	return nil
}

// joinSelectors makes one rule of each selector that is split over several words.
func joinSelectors(words []string) ([]string, error) {
	var rules []string
	for len(words) > 0 {
		last := 0
		if strings.HasPrefix(words[0], "(") {
			last = slices.IndexFunc(words, func(word string) bool { return strings.HasSuffix(word, ")") })
		}
		if last < 0 {
			return nil, &RuleError{words[0], len(rules), errUnclosed}
		}
		rules, words = append(rules, strings.Join(words[:last+1], " ")), words[last+1:]
	}
	return rules, nil
}

func (us *Users) applyRule(u *User, rule string) error {
	switch word := strings.ToLower(rule); word {
	case "":
	case "on", "off":
		u.enabled = word == "on"
	case "nopass", "resetpass":
		u.passwords, u.noPass = nil, word == "nopass"
	case string(sanitizePayload), string(skipSanitizePayload):
		u.sanitize = sanitizeRule(word)
	case "clearselectors":
		u.selectors = u.selectors[:1]
	case "reset":
		*u = *us.newUser(u.name)
		u.sanitize = sanitizePayload
	default:
		return us.applyPrefixedRule(u, rule)
	}
	return nil
}

func (us *Users) applyPrefixedRule(u *User, rule string) error {
	switch rule[0] {
	case '>', '#', '<', '!':
		return u.applyPasswordRule(rule[0], rule[1:])
	case '(':
		return us.addSelector(u, rule[1:len(rule)-1])
	default:
		return u.selectors[0].apply(rule)
	}
}

func (u *User) applyPasswordRule(sign byte, text string) error {
	hash := hashPassword([]byte(text))
	if sign == '#' || sign == '!' {
		decoded, err := hex.DecodeString(text)
		if err != nil || len(decoded) != len(hash) || text != strings.ToLower(text) {
			return errBadHash
		}
		hash = passwordHash(decoded)
	}
	if sign == '<' || sign == '!' {
		return u.removePassword(hash)
	}
	u.addPassword(hash)
	return nil
}

func (us *Users) addSelector(u *User, rules string) error {
	s := us.newSelector()
	for _, rule := range strings.FieldsFunc(rules, isSpace) {
		// Once saved, such a rule would close the selector early, and the file would not load.
		if strings.HasSuffix(rule, ")") {
			return errSyntax
		}
		if err := s.apply(rule); err != nil {
			return err
		}
	}
	u.selectors = append(u.selectors, s)
	return nil
}

func (s *Selector) apply(rule string) error {
	switch word := strings.ToLower(rule); word {
	case "allkeys", "~*", "resetkeys":
		s.keys, s.allKeys = nil, word != "resetkeys"
		return nil
	case "allchannels", "&*", "resetchannels":
		s.channels, s.allChannels = nil, word != "resetchannels"
		return nil
	case "allcommands", "+@all":
		s.commands.setAll(true)
		return nil
	case "nocommands", "-@all":
		s.commands.setAll(false)
		return nil
	}
	switch rule[0] {
	case '~', '%':
		return s.addKeyPattern(rule)
	case '&':
		return s.addChannel(rule[1:])
	case '+', '-':
		return s.commands.apply(rule[1:], rule[0] == '+')
	default:
		return errSyntax
	}
}

func (s *Selector) addKeyPattern(rule string) error {
	if s.allKeys {
		return errAfterAllKeys
	}
	prefix, pattern, _ := strings.Cut(rule, "~")
	rights, ok := parseKeyRights(prefix)
	if !ok || hasSeparator(pattern) {
		return errSyntax
	}
	if i := slices.IndexFunc(s.keys, func(p keyPattern) bool { return string(p.glob) == pattern }); i >= 0 {
		s.keys[i].rights |= rights
	} else {
		s.keys = append(s.keys, keyPattern{[]byte(pattern), rights})
	}
	return nil
}

// parseKeyRights reads what precedes the "~": nothing, or "%" and the letters R and W.
func parseKeyRights(prefix string) (rights keyRights, ok bool) {
	if prefix == "" {
		return mayReadWrite, true
	}
	for _, letter := range prefix[1:] {
		switch letter {
		case 'R', 'r':
			rights |= mayRead
		case 'W', 'w':
			rights |= mayWrite
		default:
			return 0, false
		}
	}
	return rights, rights != 0
}

func (s *Selector) addChannel(pattern string) error {
	switch {
	case s.allChannels:
		return errAfterAllChannels
	case hasSeparator(pattern):
		return errSyntax
	case !s.allowsChannel([]byte(pattern), true):
		s.channels = append(s.channels, []byte(pattern))
	}
	return nil
}

// apply takes what follows the sign: "@category", "command", "command|subcommand" or "command|first-arg".
func (c *commandSet) apply(name string, allow bool) error {
	if categoryName, isCategory := strings.CutPrefix(name, "@"); isCategory {
		category, ok := command.CategoryByName(categoryName)
		if !ok {
			return errUnknownCommand
		}
		c.setCategory(category, allow)
		return nil
	}
	if spec := c.table.ByName(name); spec != nil {
		c.set(spec, allow)
		return nil
	}
	bar := strings.LastIndexByte(name, '|')
	if !allow || bar < 0 {
		return errUnknownCommand
	}
	spec, arg := c.table.ByName(name[:bar]), name[bar+1:]
	switch {
	case spec == nil:
		return errUnknownCommand
	case spec.Parent != nil:
		return errNestedFirstArg
	case arg == "" || hasSeparator(arg):
		return errSyntax
	case len(spec.Subcommands) > 0:
		return errUnknownCommand
	}
	c.allowFirstArg(spec, arg)
	return nil
}

// hasSeparator reports whether text could not stand as one word of an ACL file.
func hasSeparator(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return r == 0 || isSpace(r) })
}

// isSpace knows ASCII only: any other space is an ordinary part of a name, password or pattern.
func isSpace(r rune) bool { return r == ' ' || '\t' <= r && r <= '\r' }
