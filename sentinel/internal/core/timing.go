package core

import "time"

// Timing holds the periods that SENTINEL DEBUG can change.
type Timing struct {
	InfoPeriod             time.Duration
	PingPeriod             time.Duration
	AskPeriod              time.Duration
	PublishPeriod          time.Duration
	DefaultDownAfter       time.Duration
	DefaultFailoverTimeout time.Duration
	TiltTrigger            time.Duration
	TiltPeriod             time.Duration
	ReplicaReconfTimeout   time.Duration
	MinLinkReconnectPeriod time.Duration
	ElectionTimeout        time.Duration
	ScriptMaxRuntime       time.Duration
	ScriptRetryDelay       time.Duration
}

// DefaultTiming returns Redis Sentinel's periods.
func DefaultTiming() Timing {
	return Timing{
		InfoPeriod:             10 * time.Second,
		PingPeriod:             time.Second,
		AskPeriod:              time.Second,
		PublishPeriod:          2 * time.Second,
		DefaultDownAfter:       30 * time.Second,
		DefaultFailoverTimeout: 3 * time.Minute,
		TiltTrigger:            2 * time.Second,
		TiltPeriod:             30 * time.Second,
		ReplicaReconfTimeout:   10 * time.Second,
		MinLinkReconnectPeriod: 15 * time.Second,
		ElectionTimeout:        10 * time.Second,
		ScriptMaxRuntime:       time.Minute,
		ScriptRetryDelay:       30 * time.Second,
	}
}

// DefaultSettings returns the settings of a newly monitored group.
func (t Timing) DefaultSettings(quorum int) Settings {
	return Settings{
		Quorum: quorum, ParallelSyncs: 1,
		DownAfter: t.DefaultDownAfter, FailoverTimeout: t.DefaultFailoverTimeout,
	}
}

const (
	// Silence counts from the first unanswered PING, so the gap between PINGs
	// adds to an outage. This many in each down-after keep that to 5%.
	masterPingsPerDownAfter = 20
	shortestPingPeriod      = 10 * time.Millisecond

	// urgentPoll is the first interval between polls that clients are waiting
	// on; alertPoll, between those that follow any other change in a group.
	urgentPoll = 2 * time.Millisecond
	alertPoll  = 100 * time.Millisecond
	// troubledInfoPeriod replaces InfoPeriod while something is wrong.
	troubledInfoPeriod = time.Second
	rightsPeriod       = 5 * time.Minute

	// candidacyStagger is the head start of each sentinel over the next.
	candidacyStagger = 25 * time.Millisecond
	// votingWindow is how long a contested election may stay open.
	votingWindow = 150 * time.Millisecond
	// helloTimeout is how long a hello may block a connection.
	helloTimeout = 250 * time.Millisecond
	// announcementTime is allowed for a leader to tell of a handover that it ordered.
	announcementTime = 200 * time.Millisecond
	// settleTime is allowed for another party's action to show.
	settleTime = time.Second
	// longestHandover bounds the pause in writes of a planned failover.
	longestHandover = 5 * time.Second

	// shortestStall is the lateness from which the process counts as having
	// been stopped rather than busy.
	shortestStall = 100 * time.Millisecond
)

func (g *group) handoverTimeout() time.Duration {
	return max(min(longestHandover, g.FailoverTimeout/2), time.Millisecond)
}

func (m *Machine) electionTimeout(g *group) time.Duration {
	return min(m.timing.ElectionTimeout, g.FailoverTimeout)
}

// doubled returns d doubled the given number of times, but no more than limit.
func doubled(d time.Duration, times int, limit time.Duration) time.Duration {
	for ; times > 0 && d < limit; times-- {
		d *= 2
	}
	return min(d, limit)
}
