package tracking

import (
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/words"
)

// maxPrefixes bounds one client's prefixes, which every write is compared with.
const maxPrefixes = 4096

func (t *Tracker) configure(c *session.Client) error {
	mode, err := parseMode(c, c.Args[3:])
	if err != nil {
		return err
	}
	on, err := arg.Choice(c.Args[2], "on", "off")
	if err != nil {
		return err
	}
	if !on {
		t.disable(c)
	} else if err := reconcile(mode, c.Tracking); err != nil {
		return err
	} else {
		t.enable(c, mode)
	}
	c.Reply.OK()
	return nil
}

func parseMode(c *session.Client, options [][]byte) (mode *session.Tracking, err error) {
	for mode = new(session.Tracking); len(options) > 0; options = options[1:] {
		switch name := options[0]; {
		case words.Is(name, "bcast"):
			mode.Broadcast = true
		case words.Is(name, "optin"):
			mode.OptIn = true
		case words.Is(name, "optout"):
			mode.OptOut = true
		case words.Is(name, "noloop"):
			mode.NoLoop = true
		case words.Is(name, "prefix") && len(options) > 1:
			mode.Prefixes, options = append(mode.Prefixes, string(options[1])), options[1:]
		case words.Is(name, "redirect") && len(options) > 1:
			if mode.Redirect != 0 {
				return nil, resp.Error("ERR A client can only redirect to a single other client")
			}
			mode.Redirect, err = arg.Int(options[1])
			if err != nil {
				return nil, err
			}
			if c.Hub.Client(mode.Redirect) == nil {
				return nil, resp.Error("ERR The client ID you want redirect to does not exist")
			}
			options = options[1:]
		default:
			return nil, resp.ErrSyntax
		}
	}
	return mode, nil
}

// reconcile checks a mode against itself and against the old one, which may be
// nil, and carries that one's prefixes over.
func reconcile(mode, old *session.Tracking) error {
	const thenSwitch = " for this client, and then re-enabling it with a different mode."
	switch {
	case !mode.Broadcast && len(mode.Prefixes) > 0:
		return resp.Error("ERR PREFIX option requires BCAST mode to be enabled")
	case old != nil && old.Broadcast != mode.Broadcast:
		return resp.Error("ERR You can't switch BCAST mode on/off before disabling tracking" + thenSwitch)
	case mode.Broadcast && (mode.OptIn || mode.OptOut):
		return resp.Error("ERR OPTIN and OPTOUT are not compatible with BCAST")
	case mode.OptIn && mode.OptOut:
		return resp.Error("ERR You can't specify both OPTIN mode and OPTOUT mode")
	case old != nil && ((mode.OptIn && old.OptOut) || (mode.OptOut && old.OptIn)):
		return resp.Error("ERR You can't switch OPTIN/OPTOUT mode before disabling tracking" + thenSwitch)
	}
	var existing []string
	if old != nil {
		existing = old.Prefixes
	}
	if err := checkOverlaps(mode.Prefixes, existing); err != nil {
		return err
	}
	if mode.Broadcast && len(mode.Prefixes) == 0 {
		mode.Prefixes = []string{""}
	}
	mode.Prefixes = slices.Compact(slices.Sorted(slices.Values(append(mode.Prefixes, existing...))))
	return nil
}

func checkOverlaps(added, existing []string) error {
	if len(added)+len(existing) > maxPrefixes {
		return resp.Errorf("a client can track at most %d prefixes", maxPrefixes)
	}
	const rule = "Prefixes for a single client must not overlap."
	for i, prefix := range added {
		overlaps := func(other string) bool { return strings.HasPrefix(other, prefix) || strings.HasPrefix(prefix, other) }
		if at := slices.IndexFunc(existing, overlaps); at >= 0 {
			return resp.Errorf("Prefix '%s' overlaps with an existing prefix '%s'. %s", prefix, existing[at], rule)
		}
		if at := slices.IndexFunc(added[i+1:], overlaps); at >= 0 {
			return resp.Errorf("Prefix '%s' overlaps with another provided prefix '%s'. %s", prefix, added[i+1+at], rule)
		}
	}
	return nil
}

func caching(c *session.Client) error {
	if c.Tracking == nil {
		return resp.Error("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	}
	switch yes, err := arg.Choice(c.Args[2], "yes", "no"); {
	case err != nil:
		return err
	case yes && !c.Tracking.OptIn:
		return resp.Error("ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !c.Tracking.OptOut:
		return resp.Error("ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	c.Tracking.Caching = true
	c.Reply.OK()
	return nil
}

func modeOf(c *session.Client) *session.Tracking {
	if c.Tracking == nil {
		return &session.Tracking{Redirect: -1}
	}
	return c.Tracking
}

func getRedirect(c *session.Client) error {
	c.Reply.Int64(modeOf(c).Redirect)
	return nil
}

func describe(c *session.Client) error {
	mode, out := modeOf(c), &c.Reply
	out.Map(3)
	out.BulkString("flags")
	mark, count := out.Mark(), 0
	for _, flag := range []struct {
		name string
		set  bool
	}{
		{"on", c.Tracking != nil}, {"off", c.Tracking == nil}, {"bcast", mode.Broadcast},
		{"optin", mode.OptIn}, {"caching-yes", mode.OptIn && mode.Caching},
		{"optout", mode.OptOut}, {"caching-no", mode.OptOut && mode.Caching},
		{"noloop", mode.NoLoop}, {"broken_redirect", mode.BrokenRedirect},
	} {
		if flag.set {
			out.BulkString(flag.name)
			count++
		}
	}
	out.SetAt(mark, count)
	out.BulkString("redirect")
	out.Int64(mode.Redirect)
	out.BulkString("prefixes")
	out.Strings(mode.Prefixes...)
	return nil
}
