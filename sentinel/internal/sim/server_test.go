package sim

import (
	"fmt"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

const replicationStep = 100 * time.Millisecond

// server models a Redis server as far as a sentinel can see it. Its data and
// role survive a restart, as with a snapshot and a rewritten config file.
type server struct {
	process
	runID     string
	startedAt time.Duration
	priority  int
	// announce is the address that its master lists it under, if not its own.
	announce core.Addr
	// alias is a second IP address at which it answers.
	alias string

	source      core.Addr // zero on a master
	linked      bool
	neverLinked bool
	unlinkedAt  time.Duration

	history, previousHistory string
	offset, branchOffset     int64
	hasKeys                  bool

	successor        *server // during FAILOVER
	handoverDeadline time.Duration

	loading, diskFull, wantsHandover bool
	// stuck keeps its link up, and applies nothing.
	stuck      bool
	cannotSync bool
	// slowToAck holds up a handover to it until it is prompted.
	slowToAck bool
	// lag is how far it stays behind its master.
	lag int64
	// groupID is set on a Picket server.
	groupID                 string
	founded, blockedClients bool
	// writesPaused holds hellos, as CLIENT PAUSE does.
	writesPaused bool
	// halfOpen keeps a replica's link up in its own eyes, until it is told to drop it.
	halfOpen bool
	// member is nil unless it is in quorum mode.
	member *member
	// refuses maps requests to the errors that they get.
	refuses map[core.Verb]string
	// losesFollow drops the next order to follow, as a closed connection does.
	losesFollow bool

	subscribers []*link
	received    map[core.Verb]int
}

func (w *world) addServer(source core.Addr) *server {
	s := &server{
		process:  process{w: w, addr: core.Addr{Host: fmt.Sprintf("10.0.0.%d", len(w.servers)+1), Port: serverPort}},
		priority: 100, source: source, history: w.newID(),
		refuses: map[core.Verb]string{}, received: map[core.Verb]int{},
	}
	w.servers = append(w.servers, s)
	s.start()
	return s
}

func (s *server) isMaster() bool { return s.source == core.Addr{} }

func (s *server) start() {
	if s.running {
		return
	}
	s.w.note("start %s", s.addr)
	s.running, s.runID, s.startedAt, s.neverLinked = true, s.w.newID(), s.w.clock, true
	s.life++
	if s.member != nil {
		s.source, s.member.standing = nobody(), false
	} else if s.isMaster() && s.hasKeys {
		s.branch()
	}
}

func (s *server) kill() {
	s.stop()
	s.linked, s.successor, s.wantsHandover = false, nil, false
	s.dropSubscribers()
	for _, other := range s.w.servers {
		if other.linked && !other.halfOpen && s.w.serverAt(other.source) == s {
			other.unlink()
		}
	}
}

// wipe stands for a new disk.
func (s *server) wipe() {
	s.history, s.previousHistory, s.offset, s.hasKeys = s.w.newID(), "", 0, false
}

func (s *server) branch() {
	s.history, s.previousHistory, s.branchOffset = s.w.newID(), s.history, s.offset
}

func (s *server) unlink() {
	if s.linked {
		s.linked, s.unlinkedAt = false, s.w.clock
	}
}

func (s *server) promote() {
	if s.member != nil {
		s.takeOver()
	} else if !s.isMaster() {
		s.unlink()
		s.source = core.Addr{}
		s.branch()
	}
}

func (s *server) follow(source core.Addr) {
	if s.source != source {
		s.neverLinked = s.neverLinked || s.isMaster()
		s.unlink()
		s.source, s.halfOpen = source, false
	}
}

// replicate moves every server on by one step, for ever.
func (w *world) replicate() {
	for _, s := range w.servers {
		if s.member != nil && s.active() {
			s.stepMember()
		}
		switch {
		case !s.active():
		case s.isMaster():
			s.lead()
		default:
			s.sync()
		}
	}
	w.after(replicationStep, w.replicate)
}

func (s *server) active() bool { return s.running && !s.paused && !s.loading }

func (s *server) reaches(other *server) bool {
	return other != nil && other != s && other.active() &&
		!s.w.blocked(s.addr.Host, other.addr.Host) && !s.w.blocked(other.addr.Host, s.addr.Host)
}

func (s *server) lead() {
	switch next := s.successor; {
	case next == nil:
		if s.hasKeys && !s.diskFull {
			s.offset += 100
		}
	case s.reaches(next) && next.linked && !next.slowToAck && next.offset == s.offset && s.w.serverAt(next.source) == s:
		s.successor = nil
		next.promote()
		s.follow(next.addr)
	case s.w.clock >= s.handoverDeadline:
		s.successor = nil
	}
}

func (s *server) sync() {
	source := s.w.serverAt(s.source)
	if s.halfOpen || s.stuck {
		return
	}
	if s.cannotSync || !s.reaches(source) || !source.isMaster() && !source.linked && (source.groupID == "" || source.offset <= s.offset && !s.linked) {
		s.unlink()
		return
	}
	if s.history != source.history {
		s.history, s.previousHistory = source.history, source.previousHistory
	}
	s.linked, s.neverLinked, s.offset, s.hasKeys = true, false, source.offset-s.lag, source.hasKeys
}

func (s *server) info() *core.Info {
	info := &core.Info{
		RunID: s.runID, Role: events.Master, Uptime: (s.w.clock - s.startedAt).Truncate(time.Second),
		History: s.history, PreviousHistory: s.previousHistory, Offset: s.offset, BranchOffset: s.branchOffset,
		Picket: s.groupID != "", FoundedGroup: s.founded, HasBlockedClients: s.blockedClients, GroupID: s.groupID,
		HasKeys: s.hasKeys, Loading: s.loading, AOFFailing: s.diskFull,
		HandingOver: s.successor != nil, WantsHandover: s.wantsHandover, Quorum: s.quorumInfo(),
	}
	if !s.isMaster() {
		info.Role, info.Master, info.Priority = events.Replica, s.source, s.priority
		info.LinkUp, info.NeverLinked = s.linked, s.neverLinked
		if !s.linked && !s.neverLinked {
			info.LinkDownFor = (s.w.clock - s.unlinkedAt).Truncate(time.Second)
		}
	}
	for _, other := range s.w.servers {
		if other.running && !other.halfOpen && (other.linked || other.cannotSync) && s.w.serverAt(other.source) == s {
			info.Replicas = append(info.Replicas, other.listedAs())
		}
	}
	return info
}

func (s *server) listedAs() core.Addr {
	if s.announce.Host != "" {
		return s.announce
	}
	return s.addr
}

func (s *server) serve(r core.Request) core.Reply {
	if r.Verb == core.Follow && s.losesFollow {
		s.losesFollow = false
		return core.Reply{Request: r, Result: core.Lost}
	}
	s.received[r.Verb]++
	reply := core.Reply{Request: r}
	reply.Error = s.refusal(r)
	if reply.Error != "" {
		reply.Result = core.Rejected
		return reply
	}
	switch r.Verb {
	case core.FetchInfo:
		reply.Info = s.info()
	case core.SayHello:
		s.publish(r.Hello.String())
	case core.Promote:
		s.promote()
		s.dropSubscribers()
	case core.Follow:
		if s.member == nil {
			s.follow(r.Target)
		}
		s.dropSubscribers()
	case core.HandOver:
		s.blockedClients = s.blockedClients && !r.CloseClients
		s.successor, s.handoverDeadline = s.w.serverAt(r.Target), s.w.clock+r.HandOverTimeout
	case core.CancelHandOver:
		s.successor = nil
	case core.DropLink:
		s.halfOpen = false
		s.unlink()
	case core.PromptAck:
		s.slowToAck = false
	case core.CheckRights:
		if s.refuses[core.Promote] != "" {
			reply.Missing = []string{"+slaveof"}
		}
	}
	return reply
}

func (s *server) refusal(r core.Request) string {
	changesRole := r.Verb == core.Promote || r.Verb == core.Follow || r.Verb == core.HandOver
	switch {
	case s.loading && (r.Verb == core.Ping || changesRole):
		return "LOADING the dataset"
	case r.Verb == core.Ping && s.majorityLost():
		return "NOREPLICAS no majority"
	case changesRole && s.successor != nil:
		return "ERR not allowed while failing over"
	case r.Verb == core.HandOver && (!s.isMaster() || !s.w.serverAt(r.Target).linked):
		return "ERR the target is not an online replica"
	}
	return s.refuses[r.Verb]
}

func (s *server) publish(message string) {
	for _, l := range s.subscribers {
		if s.w.passes(s.addr.Host, l.owner.addr.Host) {
			l.deliver(func(m *core.Machine) { m.Heard(s.w.now(), l.Link, message) })
		}
	}
}

func (s *server) dropSubscribers() {
	for _, l := range s.subscribers {
		if !s.w.blocked(s.addr.Host, l.owner.addr.Host) {
			l.deliver(func(m *core.Machine) { m.SubscriptionChanged(s.w.now(), l.Link, false, "closed") })
		}
		s.w.after(10*time.Millisecond, l.subscribe)
	}
	s.subscribers = nil
}
