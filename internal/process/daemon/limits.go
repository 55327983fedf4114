package daemon

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"

	"github.com/picket-ha/picket/internal/process/settings"
)

const (
	// reservedFiles are kept from clients, for listeners, data files and the log.
	reservedFiles = 32
	// quorumFiles are kept too in quorum mode, for members' links and those past maxclients that may be.
	quorumFiles  = 64
	oomScorePath = "/proc/self/oom_score_adj"
)

// fitOpenFiles makes room for maxclients. Where there is none, it lowers
// maxclients at start, and refuses to raise it later.
func (p *Process) fitOpenFiles() error {
	wanted := p.Settings.Current().Maxclients
	reserved := reservedFiles
	if len(p.Settings.Current().QuorumMembers) > 0 {
		reserved += quorumFiles
	}
	room := roomForClients(wanted, reserved)
	if room < 1 {
		return fmt.Errorf("the open-files limit leaves no room for clients; raise it above %d with ulimit -n", reserved)
	}
	if room < wanted {
		p.Log.Warn("Lowering maxclients to fit the open-files limit", "maxclients", room, "limit_needed", wanted+reserved)
		if err := p.Settings.Update(func(s *settings.Settings) { s.Maxclients = room }); err != nil {
			return err
		}
	}
	p.Settings.Watch(func(_, next *settings.Settings) error {
		if room := roomForClients(next.Maxclients, reserved); room < next.Maxclients {
			return settings.Refusal("The operating system is not able to handle the specified number of clients, try with " + strconv.Itoa(room))
		}
		return nil
	}, "maxclients")
	return nil
}

// roomForClients returns how many of the wanted clients can be served. The Go
// runtime has already raised the soft limit to the hard one, so only a
// privileged process can get more.
func roomForClients(wanted, reserved int) int {
	needed := uint64(wanted + reserved)
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil || limit.Cur >= needed ||
		syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: needed, Max: max(needed, limit.Max)}) == nil {
		return wanted
	}
	return int(limit.Cur) - reserved
}

// followOOMScore keeps the kernel's out-of-memory score in step with the
// settings and the role.
func (p *Process) followOOMScore() {
	text, _ := os.ReadFile(oomScorePath)
	inherited, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	current := inherited
	apply := func(_, next *settings.Settings) error {
		score := oomScore(next, inherited)
		if score == current {
			return nil
		}
		if err := os.WriteFile(oomScorePath, []byte(strconv.Itoa(score)), 0); err != nil {
			p.Log.Warn("Cannot set the out-of-memory score", "error", err)
			return settings.Refusal("Failed to set current oom_score_adj. Check server logs.")
		}
		current = score
		return nil
	}
	// A start or a change of role goes ahead even if the kernel refuses.
	try := func(old, next *settings.Settings) error {
		_ = apply(old, next)
		return nil
	}
	_ = try(nil, p.Settings.Current())
	p.Settings.Watch(apply, "oom-score-adj", "oom-score-adj-values")
	p.Settings.Watch(try, "replicaof")
}

func oomScore(s *settings.Settings, inherited int) int {
	score := s.OOMScoreAdjValues.Master
	if s.ReplicaOf.IsSet() {
		score = s.OOMScoreAdjValues.Replica
	}
	switch s.OOMScoreAdj {
	case settings.OOMUntouched:
		return inherited
	case settings.OOMRelative:
		score += inherited
	}
	return min(max(score, -1000), 1000)
}
