package sentinel

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// namedGroup describes the group that a subcommand's first operand names.
func (s *sentinel) namedGroup(c *session.Client) (core.GroupView, error) {
	g, known := s.machine.Group(string(c.Args[2]))
	if !known {
		return g, errNoSuchMaster
	}
	return g, nil
}

func (s *sentinel) masterAddr(c *session.Client) error {
	if addr, known := s.machine.MasterAddr(string(c.Args[2])); known {
		c.Reply.Strings(addr.Host, strconv.Itoa(addr.Port))
	} else {
		c.Reply.NullArray()
	}
	return nil
}

func (s *sentinel) masters(c *session.Client) error {
	groups := s.machine.Groups()
	c.Reply.Array(len(groups))
	for _, g := range groups {
		describeMaster(s.hub.Now(), g).write(&c.Reply)
	}
	return nil
}

func (s *sentinel) master(c *session.Client) error {
	g, err := s.namedGroup(c)
	if err == nil {
		describeMaster(s.hub.Now(), g).write(&c.Reply)
	}
	return err
}

func (s *sentinel) replicas(c *session.Client) error {
	g, err := s.namedGroup(c)
	if err != nil {
		return err
	}
	listed := slices.DeleteFunc(g.Replicas, func(r core.ServerView) bool { return r.Info.Hidden })
	c.Reply.Array(len(listed))
	for _, r := range listed {
		describeReplica(s.hub.Now(), g, r).write(&c.Reply)
	}
	return nil
}

func (s *sentinel) sentinels(c *session.Client) error {
	g, err := s.namedGroup(c)
	if err != nil {
		return err
	}
	c.Reply.Array(len(g.Peers))
	for _, p := range g.Peers {
		describePeer(s.hub.Now(), g, p).write(&c.Reply)
	}
	return nil
}

// description is an instance's fields, in Redis's order. All values are text.
type description struct {
	now   time.Time
	pairs []string
}

func (d *description) text(name, value string) { d.pairs = append(d.pairs, name, value) }

func (d *description) optional(name, value string) {
	if value != "" {
		d.text(name, value)
	}
}

func (d *description) number(name string, n int64) { d.text(name, strconv.FormatInt(n, 10)) }

func (d *description) age(name string, since time.Time) { d.number(name, age(d.now, since)) }

func (d *description) write(w *resp.Writer) {
	w.Map(len(d.pairs) / 2)
	for _, word := range d.pairs {
		w.BulkString(word)
	}
}

// age returns the milliseconds since a time, or 0 if that is zero.
func age(now, since time.Time) int64 {
	if since.IsZero() {
		return 0
	}
	return now.Sub(since).Milliseconds()
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

func describeInstance(now time.Time, g core.GroupView, v core.InstanceView, runID string, moreFlags ...string) *description {
	isMaster := v.Role == events.Master
	odown := isMaster && !g.ODownSince.IsZero()
	flags := append([]string{
		when(!v.DownSince.IsZero(), "s_down"), when(odown, "o_down"), string(v.Role), when(!v.Connected, "disconnected"),
	}, moreFlags...)

	d := &description{now: now}
	d.text("name", v.Name)
	d.text("ip", v.Host)
	d.number("port", int64(v.Port))
	d.text("runid", runID)
	d.text("flags", strings.Join(slices.DeleteFunc(flags, func(flag string) bool { return flag == "" }), ","))
	d.number("link-pending-commands", int64(v.PendingRequests))
	d.number("link-refcount", int64(v.LinkUsers))
	d.optional("failover-state", when(isMaster, g.FailoverState))
	d.age("last-ping-sent", v.UnansweredSince)
	d.age("last-ok-ping-reply", cmp.Or(v.AliveAt, v.KnownSince))
	d.age("last-ping-reply", cmp.Or(v.RepliedAt, v.KnownSince))
	if !v.DownSince.IsZero() {
		d.age("s-down-time", v.DownSince)
	}
	if odown {
		d.age("o-down-time", g.ODownSince)
	}
	d.text("down-after-milliseconds", millis(g.DownAfter))
	return d
}

func describeServer(now time.Time, g core.GroupView, v core.ServerView, moreFlags ...string) *description {
	d := describeInstance(now, g, v.InstanceView, v.Info.RunID, append(moreFlags, when(v.Foreign != "", "foreign"))...)
	d.age("info-refresh", v.InfoAt)
	d.text("role-reported", string(v.ReportedRole))
	d.age("role-reported-time", v.RoleSince)
	return d
}

// warnings adds Picket's own fields, which appear only when something is wrong.
func (d *description) warnings(v core.ServerView) *description {
	d.optional("foreign", v.Foreign)
	d.optional("missing-rights", strings.Join(v.MissingRights, " "))
	return d
}

func describeMaster(now time.Time, g core.GroupView) *description {
	d := describeServer(now, g, g.Master, when(g.FailoverState != "", "failover_in_progress"), when(g.Forced, "force_failover"))
	d.number("config-epoch", int64(g.ConfigEpoch))
	d.number("num-slaves", int64(len(g.Replicas)))
	d.number("num-other-sentinels", int64(len(g.Peers)))
	d.number("quorum", int64(g.Quorum))
	d.text("failover-timeout", millis(g.FailoverTimeout))
	d.number("parallel-syncs", int64(g.ParallelSyncs))
	d.optional("notification-script", g.Hooks.Notification)
	d.optional("client-reconfig-script", g.Hooks.ClientReconfig)
	d.optional("refused-after-milliseconds", when(g.RefusedAfter > 0, millis(g.RefusedAfter)))
	d.optional("unwritable-after-milliseconds", when(g.UnwritableAfter > 0, millis(g.UnwritableAfter)))
	return d.warnings(g.Master)
}

func describeReplica(now time.Time, g core.GroupView, r core.ServerView) *description {
	d := describeServer(now, g, r, r.FailoverFlag)
	d.text("master-link-down-time", cmp.Or(when(r.Info.NeverLinked, "-1000"), millis(r.Info.LinkDownFor)))
	d.text("master-link-status", cmp.Or(when(r.Info.LinkUp, "ok"), "err"))
	d.text("master-host", cmp.Or(r.Info.Master.Host, "?"))
	d.number("master-port", int64(r.Info.Master.Port))
	d.number("slave-priority", int64(r.Priority))
	d.number("slave-repl-offset", r.Info.Offset)
	d.text("replica-announced", "1")
	return d.warnings(r)
}

func describePeer(now time.Time, g core.GroupView, p core.PeerView) *description {
	d := describeInstance(now, g, p.InstanceView, p.Name, when(p.SeesDown, "master_down"))
	d.age("last-hello-message", p.HelloAt)
	d.text("voted-leader", cmp.Or(when(p.Vote.Leader != core.Nobody, p.Vote.Leader), "?"))
	d.number("voted-leader-epoch", int64(p.Vote.Epoch))
	return d
}

func (s *sentinel) infoCache(c *session.Client) error {
	start, listed := c.Reply.Mark(), map[string]bool{}
	for _, name := range operands(c) {
		g, known := s.machine.Group(name)
		if !known || listed[name] {
			continue
		}
		listed[name] = true
		c.Reply.BulkString(name)
		c.Reply.Array(1 + len(g.Replicas))
		for _, server := range append([]core.ServerView{g.Master}, g.Replicas...) {
			c.Reply.Array(2)
			c.Reply.Int64(age(s.hub.Now(), server.InfoAt))
			if server.InfoAt.IsZero() {
				c.Reply.Null()
			} else {
				c.Reply.BulkString(server.Info.Text)
			}
		}
	}
	c.Reply.ArrayAt(start, 2*len(listed))
	return nil
}

func (s *sentinel) pendingScripts(c *session.Client) error {
	pending, w := s.scripts.Pending(), &c.Reply
	w.Array(len(pending))
	for _, script := range pending {
		d, running := description{}, script.PID != 0
		d.text("flags", cmp.Or(when(running, "running"), "scheduled"))
		d.number("pid", int64(script.PID))
		if elapsed := s.hub.Now().Sub(script.Start); running {
			d.text("run-time", millis(max(elapsed, 0)))
		} else {
			d.text("run-delay", millis(max(-elapsed, 0)))
		}
		d.number("retry-num", int64(script.Attempts))

		w.Map(1 + len(d.pairs)/2)
		w.BulkString("argv")
		w.Strings(script.Argv...)
		for _, word := range d.pairs {
			w.BulkString(word)
		}
	}
	return nil
}

func (s *sentinel) sentinelInfo(w *info.Writer) {
	groups, tiltSince, tiltSeconds := s.machine.Groups(), s.machine.TiltSince(), int64(-1)
	if !tiltSince.IsZero() {
		tiltSeconds = age(s.hub.Now(), tiltSince) / 1000
	}
	pending, running := s.scripts.Pending(), 0
	for _, script := range pending {
		if script.PID != 0 {
			running++
		}
	}
	w.Int("sentinel_masters", len(groups))
	w.Flag("sentinel_tilt", !tiltSince.IsZero())
	w.Int64("sentinel_tilt_since_seconds", tiltSeconds)
	w.Int("sentinel_running_scripts", running)
	w.Int("sentinel_scripts_queue_length", len(pending))
	w.Int("sentinel_simulate_failure_flags", int(s.machine.CrashPoints()))
	for i, g := range groups {
		status := cmp.Or(when(!g.ODownSince.IsZero(), "odown"), when(!g.Master.DownSince.IsZero(), "sdown"), "ok")
		w.Textf("master"+strconv.Itoa(i), "name=%s,status=%s,address=%s:%d,slaves=%d,sentinels=%d",
			g.Name, status, g.Master.Host, g.Master.Port, len(g.Replicas), len(g.Peers)+1)
	}
}
