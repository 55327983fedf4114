package sentinel

import (
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/glob"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

const (
	errScriptsDenied resp.Error = "ERR Reconfiguration of scripts path is denied for security reasons. " +
		"Check the deny-scripts-reconfig configuration directive in your Sentinel configuration"
	errConfigUsage resp.Error = "ERR Only SENTINEL CONFIG GET <option> / SET <option> <value> are supported."

	maskedSecret = "******"
)

// set changes all of the given settings or none.
func (s *sentinel) set(c *session.Client) error {
	g, err := s.namedGroup(c)
	if err != nil {
		return err
	}
	var changes []string
	for args := operands(c)[1:]; len(args) > 0; {
		change, err := s.setOption(&g.Settings, args)
		if err != nil {
			return err
		}
		changes, args = append(changes, strings.Join(change, " ")), args[len(change):]
	}
	return s.commit(c, s.machine.Configure(s.hub.Now(), g.Name, g.Settings, changes))
}

// setOption applies the option that args start with, and returns its words as
// they may be shown.
func (s *sentinel) setOption(settings *core.Settings, args []string) ([]string, error) {
	invalid := func(value string) error {
		return resp.Errorf("Invalid argument '%s' for SENTINEL SET '%s'", value, args[0])
	}
	if strings.EqualFold(args[0], "rename-command") && len(args) >= 3 {
		if args[1] == "" || args[2] == "" {
			return nil, invalid("")
		}
		rename(settings, args[1], args[2])
		return args[:3], nil
	}
	f, known := findField(append(groupFields(settings), quorumField(settings)), args[0])
	switch {
	case !known || len(args) < 2:
		return nil, resp.Errorf("Unknown option or number of arguments for SENTINEL SET '%s'", args[0])
	case f.script && s.denyScriptsReconfig:
		return nil, errScriptsDenied
	}
	switch err := f.set(args[1]); {
	case err != nil && f.name == "notification-script":
		return nil, resp.Error("ERR Notification script seems non existing or non executable")
	case err != nil && f.script:
		return nil, resp.Error("ERR Client reconfiguration script seems non existing or non executable")
	case err != nil:
		return nil, invalid(args[1])
	case f.secret:
		return []string{args[0], maskedSecret}, nil
	}
	return args[:2], nil
}

func (s *sentinel) configure(c *session.Client) error {
	args, options := operands(c), s.machine.Options()
	fields := optionFields(&options)
	switch {
	case len(args) == 2 && strings.EqualFold(args[0], "get"):
		writeFields(&c.Reply, slices.DeleteFunc(fields, func(f field) bool { return !glob.MatchStringFold(args[1], f.name) }))
		return nil
	case len(args) != 3 || !strings.EqualFold(args[0], "set"):
		return errConfigUsage
	}
	f, known := findField(fields, args[1])
	if !known {
		return resp.Errorf("Invalid argument '%s' to SENTINEL CONFIG SET", args[1])
	}
	if f.set(args[2]) != nil {
		return resp.Errorf("Invalid value '%s' to SENTINEL CONFIG SET '%s'", args[2], args[1])
	}
	return s.commit(c, s.machine.SetOptions(s.hub.Now(), options))
}

func (s *sentinel) debug(c *session.Client) error {
	args, timing := operands(c), s.machine.Timing()
	fields := timingFields(&timing)
	if len(args) == 0 {
		writeFields(&c.Reply, fields)
		return nil
	}
	for pair := range slices.Chunk(args, 2) {
		f, known := findField(fields, pair[0])
		if !known || len(pair) < 2 {
			return resp.Errorf("Unknown option or number of arguments for SENTINEL DEBUG '%s'", pair[0])
		}
		if f.set(pair[1]) != nil {
			return resp.Errorf("Invalid argument '%s' for SENTINEL DEBUG '%s'", pair[1], pair[0])
		}
	}
	s.machine.SetTiming(s.hub.Now(), timing)
	s.timing.Store(&timing)
	s.scripts.SetTiming(scriptTiming(timing))
	c.Reply.OK()
	return nil
}

func writeFields(w *resp.Writer, fields []field) {
	w.Map(len(fields))
	for _, f := range fields {
		w.BulkString(f.name)
		w.BulkString(f.get())
	}
}
