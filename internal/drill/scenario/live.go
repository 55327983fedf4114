package scenario

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/workload"
)

// probeExpiry is how long a probe key outlives the last write to it, if the
// rehearsal cannot delete it.
const probeExpiry = 10 * time.Minute

// Rehearsal is a planned failover of a deployment that somebody else runs.
type Rehearsal struct {
	// Key is the only key that the rehearsal writes.
	Key string
	// Master is the master's address before the failover.
	Master string
	// Product names the sentinel that is asked to fail over.
	Product string
	// Lossless tells whether that sentinel pauses writes for a planned failover.
	Lossless bool

	access remote.Access
	roster remote.Roster
}

// PrepareRehearsal finds the group's healthy members, and makes sure that they
// agree. It changes nothing.
func PrepareRehearsal(ctx context.Context, access remote.Access, name string) (*Rehearsal, error) {
	r := &Rehearsal{Key: "picket-drill:probe:" + strings.ToLower(rand.Text()[:10]), access: access, roster: remote.Roster{Name: name}}
	if err := r.discover(ctx); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Rehearsal) discover(ctx context.Context) error {
	// The first sentinel is known only by the address that the user gave, which
	// may not be the one its peers use, so the member has no Addr.
	first := remote.Member{Name: r.access.Sentinel.Addr, Conn: r.access.Sentinel.Open()}
	r.roster.Sentinels = []remote.Member{first}
	info, err := first.Conn.SentinelInfo(ctx)
	if err != nil {
		return err
	}
	r.Product, r.Lossless = info.Product(), info.IsPicket()
	view, err := first.Conn.View(ctx, r.roster.Name)
	if err != nil {
		return fmt.Errorf("ask %s about %q: %w", first.Name, r.roster.Name, err)
	}
	r.roster.Servers = healthy(r.access.Server, append(view.Replicas, view.Master))
	r.roster.Sentinels = append(r.roster.Sentinels, healthy(r.access.Sentinel, view.Sentinels)...)
	master, err := r.roster.Check(ctx, remote.Healed)
	if err != nil {
		return fmt.Errorf("the group is not fit for a rehearsal: %w", err)
	}
	r.Master = master.Addr
	return nil
}

func healthy(credentials remote.Endpoint, entries []remote.Fields) (members []remote.Member) {
	for _, entry := range entries {
		if addr := entry.Addr(); !entry.Flagged("s_down") {
			members = append(members, remote.Member{Name: addr, Addr: addr, Conn: credentials.At(addr).Open()})
		}
	}
	return members
}

// Close drops the rehearsal's connections.
func (r *Rehearsal) Close() {
	for _, member := range slices.Concat(r.roster.Servers, r.roster.Sentinels) {
		member.Conn.Close()
	}
}

// Run fails the group over under a load of rate writes a second from each
// writer. It is an error only if that could not be begun.
func (r *Rehearsal) Run(ctx context.Context, rate int, progress func(string)) (report.Run, error) {
	rec := &recording{
		options:  workload.Options{Name: r.roster.Name, Server: r.access.Server, Key: r.Key, Expiry: probeExpiry, Rate: rate},
		journal:  &remote.Journal{},
		roster:   func() remote.Roster { return r.roster },
		progress: progress,
	}
	for _, sentinel := range r.roster.Sentinels {
		endpoint := r.access.Sentinel.At(sentinel.Conn.Addr())
		stop, err := rec.journal.Follow(ctx, sentinel.Name, endpoint)
		if err != nil {
			return report.Run{}, err
		}
		defer stop()
		rec.options.Sentinels = append(rec.options.Sentinels, endpoint)
	}
	run := report.Run{Number: 1, Subject: report.Subject{
		Scenario: "planned", Product: r.Product, Description: "SENTINEL FAILOVER on the live group " + r.roster.Name + ".",
	}}
	if err := rec.measure(ctx, &run, func(ctx context.Context) error { return r.failOver(ctx, rec) }); err != nil {
		run.Error = err.Error()
	}
	r.deleteKey(ctx)
	return run, nil
}

func (r *Rehearsal) failOver(ctx context.Context, rec *recording) error {
	mark, leader := rec.journal.Mark(), r.roster.Sentinels[0]
	if err := rec.requestFailover(ctx, leader.Name, leader.Conn); err != nil {
		return err
	}
	event, err := rec.journal.Await(ctx, mark, func(e remote.Event) bool {
		return groupOf(e) == r.roster.Name && endsFailover(e.Channel)
	})
	if err != nil {
		return fmt.Errorf("no sentinel announced a new master: %w", err)
	}
	if event.Channel != "+switch-master" {
		return fmt.Errorf("the failover was given up: %s %s", event.Channel, event.Payload)
	}
	return nil
}

// endsFailover leaves out a lost vote, which the sentinel repeats.
func endsFailover(channel string) bool {
	return channel == "+switch-master" || strings.HasPrefix(channel, "-failover-abort") && channel != "-failover-abort-not-elected"
}

// deleteKey runs even after an interrupt. If it fails, the expiry does its job.
func (r *Rehearsal) deleteKey(ctx context.Context) {
	ctx = context.WithoutCancel(ctx)
	if addr, err := r.roster.Sentinels[0].Conn.MasterAddr(ctx, r.roster.Name); err == nil {
		master := r.access.Server.At(addr).Open()
		defer master.Close()
		master.Do(ctx, "UNLINK", r.Key)
	}
}
