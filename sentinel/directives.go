package sentinel

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/picket-ha/picket/sentinel/internal/core"
)

// One table for each scope stands behind the config file, its rewriting, and
// SENTINEL SET, CONFIG and DEBUG.

// longestPeriod keeps every multiple of a period that the core takes in range.
const longestPeriod = 10 * 365 * 24 * time.Hour

// field is a value that reads and prints itself. Its errors never repeat the
// text, which may be a password.
type field struct {
	name   string
	set    func(text string) error
	get    func() string
	secret bool
	script bool
}

func findField(fields []field, name string) (field, bool) {
	i := slices.IndexFunc(fields, func(f field) bool { return strings.EqualFold(f.name, name) })
	if i < 0 {
		return field{}, false
	}
	return fields[i], true
}

func groupFields(s *core.Settings) []field {
	return []field{
		periodField("down-after-milliseconds", &s.DownAfter, time.Millisecond),
		periodField("failover-timeout", &s.FailoverTimeout, time.Millisecond),
		countField("parallel-syncs", &s.ParallelSyncs, 1, 1<<31-1),
		scriptField("notification-script", &s.Hooks.Notification),
		scriptField("client-reconfig-script", &s.Hooks.ClientReconfig),
		secretField("auth-pass", &s.Auth.Password),
		textField("auth-user", &s.Auth.User),
		periodField("master-reboot-down-after-period", &s.RebootDownAfter, 0),
		periodField("refused-after-milliseconds", &s.RefusedAfter, 0),
		periodField("unwritable-after-milliseconds", &s.UnwritableAfter, 0),
	}
}

func quorumField(s *core.Settings) field { return countField("quorum", &s.Quorum, 1, 1<<31-1) }

func optionFields(o *core.Options) []field {
	announceIP := textField("announce-ip", &o.Announce.Host)
	announceIP.set = func(text string) error {
		addr, valid := core.ParseAddr(text, "0")
		if !valid && text != "" {
			return errors.New("want an IP address or a host name")
		}
		o.Announce.Host = addr.Host
		return nil
	}
	return []field{
		switchField("resolve-hostnames", &o.ResolveHostnames),
		switchField("announce-hostnames", &o.AnnounceHostnames),
		announceIP,
		countField("announce-port", &o.Announce.Port, 0, 1<<16-1),
		textField("sentinel-user", &o.PeerAuth.User),
		secretField("sentinel-pass", &o.PeerAuth.Password),
	}
}

func timingFields(t *core.Timing) []field {
	period := func(name string, d *time.Duration) field { return periodField(name, d, time.Millisecond) }
	return []field{
		period("INFO-PERIOD", &t.InfoPeriod),
		period("PING-PERIOD", &t.PingPeriod),
		period("ASK-PERIOD", &t.AskPeriod),
		period("PUBLISH-PERIOD", &t.PublishPeriod),
		period("DEFAULT-DOWN-AFTER", &t.DefaultDownAfter),
		period("DEFAULT-FAILOVER-TIMEOUT", &t.DefaultFailoverTimeout),
		period("TILT-TRIGGER", &t.TiltTrigger),
		period("TILT-PERIOD", &t.TiltPeriod),
		period("SLAVE-RECONF-TIMEOUT", &t.ReplicaReconfTimeout),
		period("MIN-LINK-RECONNECT-PERIOD", &t.MinLinkReconnectPeriod),
		period("ELECTION-TIMEOUT", &t.ElectionTimeout),
		period("SCRIPT-MAX-RUNTIME", &t.ScriptMaxRuntime),
		period("SCRIPT-RETRY-DELAY", &t.ScriptRetryDelay),
	}
}

func millis(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

func parseBetween(text string, least, most int64) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("want a whole number from %d to %d", least, most)
	}
	return n, nil
}

func periodField(name string, d *time.Duration, least time.Duration) field {
	return field{name: name, get: func() string { return millis(*d) }, set: func(text string) error {
		n, err := parseBetween(text, least.Milliseconds(), longestPeriod.Milliseconds())
		if err == nil {
			*d = time.Duration(n) * time.Millisecond
		}
		return err
	}}
}

func countField(name string, count *int, least, most int64) field {
	return field{name: name, get: func() string { return strconv.Itoa(*count) }, set: func(text string) error {
		n, err := parseBetween(text, least, most)
		if err == nil {
			*count = int(n)
		}
		return err
	}}
}

func switchField(name string, on *bool) field {
	return field{
		name: name,
		get:  func() string { return map[bool]string{true: "yes", false: "no"}[*on] },
		set: func(text string) error {
			if !strings.EqualFold(text, "yes") && !strings.EqualFold(text, "no") {
				return errors.New("want yes or no")
			}
			*on = strings.EqualFold(text, "yes")
			return nil
		},
	}
}

func textField(name string, value *string) field {
	return field{name: name, get: func() string { return *value }, set: func(text string) error {
		*value = text
		return nil
	}}
}

func secretField(name string, value *string) field {
	f := textField(name, value)
	f.secret = true
	return f
}

func scriptField(name string, path *string) field {
	f := textField(name, path)
	f.script = true
	f.set = func(text string) error {
		if text != "" {
			if info, err := os.Stat(text); err != nil || info.IsDir() || unix.Access(text, unix.X_OK) != nil {
				return errors.New("the script does not exist or is not executable")
			}
		}
		*path = text
		return nil
	}
	return f
}

// rename records what a group's servers call a command. Giving a command its
// own name undoes that.
func rename(s *core.Settings, from, to string) {
	renames := map[string]string{}
	maps.Copy(renames, s.Renames)
	renames[strings.ToLower(from)] = to
	if strings.EqualFold(from, to) {
		delete(renames, strings.ToLower(from))
	}
	s.Renames = renames
}
