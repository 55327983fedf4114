package sentinel

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command/aclcmd"
	"github.com/picket-ha/picket/internal/command/commandcmd"
	"github.com/picket-ha/picket/internal/command/connectioncmd"
	"github.com/picket-ha/picket/internal/command/pubsubcmd"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/text/glob"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/quorum"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

const (
	errNoSuchMaster  resp.Error = "ERR No such master with that name"
	errNoGoodReplica resp.Error = "NOGOODSLAVE No suitable replica to promote"
)

func (s *sentinel) bindCommands() error {
	s.hub.Info.Add(info.Sentinel, s.sentinelInfo)
	s.hub.BindAll(map[string]session.Handler{
		"publish":  s.publish,
		"role":     s.role,
		"shutdown": s.requestShutdown,

		"sentinel|ckquorum":                s.checkQuorum,
		"sentinel|config":                  s.configure,
		"sentinel|debug":                   s.debug,
		"sentinel|failover":                s.failover,
		"sentinel|flushconfig":             s.flushConfig,
		"sentinel|forget":                  s.forget,
		"sentinel|get-master-addr-by-name": s.masterAddr,
		"sentinel|info-cache":              s.infoCache,
		"sentinel|is-master-down-by-addr":  s.answerPeer,
		"sentinel|master":                  s.master,
		"sentinel|masters":                 s.masters,
		"sentinel|monitor":                 s.monitor,
		"sentinel|myid":                    s.myID,
		"sentinel|pending-scripts":         s.pendingScripts,
		"sentinel|remove":                  s.remove,
		"sentinel|replicas":                s.replicas,
		"sentinel|reset":                   s.reset,
		"sentinel|sentinels":               s.sentinels,
		"sentinel|set":                     s.set,
		"sentinel|simulate-failure":        s.simulateFailure,
		"sentinel|slaves":                  s.replicas,
	})
	connectioncmd.Register(s.hub, nil)
	pubsubcmd.Register(s.hub)
	if err := aclcmd.Install(s.hub, s.fs); err != nil {
		return err
	}
	return commandcmd.Install(s.hub)
}

// operands returns copies of what follows a subcommand's name.
func operands(c *session.Client) []string {
	args := make([]string, len(c.Args)-2)
	for i, arg := range c.Args[2:] {
		args[i] = string(arg)
	}
	return args
}

// replyError puts the core's error in Redis's words.
func replyError(err error) error {
	if refusal, explained := errors.AsType[core.Refusal](err); explained {
		return errNoGoodReplica + resp.Error(". "+refusal.Reasons)
	}
	for cause, reply := range map[error]resp.Error{
		core.ErrNoSuchGroup:    errNoSuchMaster,
		core.ErrDuplicateGroup: "ERR Duplicate master name.",
		core.ErrTooManyGroups:  resp.Errorf("A sentinel can monitor at most %d masters", core.MaxGroups),
		core.ErrInProgress:     "INPROG Failover already in progress",
		core.ErrNoGoodReplica:  errNoGoodReplica,
		core.ErrInterrupted:    "ERR The failover was called off by SENTINEL RESET",
		core.ErrNoMajority:     "NOQUORUM Too few Sentinels answer to elect a leader. FORCE needs no election, but can lose writes",
		core.ErrNoSuchInstance: "ERR No such Sentinel or replica in that group",
		core.ErrStillAlive:     "ERR That instance still answers, and would be found again. Stop it first",
	} {
		if errors.Is(err, cause) {
			return reply
		}
	}
	return err
}

// commit answers a command that changed the state, unless it failed with err.
func (s *sentinel) commit(c *session.Client, err error) error {
	if err != nil {
		return replyError(err)
	}
	s.replyWhenSaved(c)
	return nil
}

func (s *sentinel) publish(c *session.Client) error {
	if string(c.Args[1]) != core.HelloChannel {
		return resp.Error("ERR Only HELLO messages are accepted by Sentinel instances.")
	}
	s.machine.Heard(s.hub.Now(), 0, string(c.Args[2]))
	c.Reply.Int(1)
	return nil
}

func (s *sentinel) role(c *session.Client) error {
	c.Reply.Array(2)
	c.Reply.BulkString("sentinel")
	c.Reply.Strings(s.machine.GroupNames()...)
	return nil
}

// requestShutdown takes a server's options, none of which matters here.
func (s *sentinel) requestShutdown(c *session.Client) error {
	given := map[string]bool{}
	for _, arg := range c.Args[1:] {
		option := strings.ToLower(string(arg))
		if !slices.Contains([]string{"nosave", "save", "now", "force", "abort"}, option) {
			return resp.ErrSyntax
		}
		given[option] = true
	}
	switch {
	case given["abort"] && len(given) > 1, given["save"] && given["nosave"]:
		return resp.ErrSyntax
	case given["abort"]:
		return resp.Error("ERR No shutdown in progress.")
	}
	c.Block(session.Block{})
	signal(s.shutdown)
	return nil
}

func (s *sentinel) myID(c *session.Client) error {
	c.Reply.BulkString(s.machine.ID())
	return nil
}

func (s *sentinel) answerPeer(c *session.Client) error {
	args := operands(c)
	_, portIsNumber := number.Int(c.Args[3])
	epoch, isEpoch := core.ParseEpoch(args[2])
	if !portIsNumber || !isEpoch || !s.machine.Plausible(epoch) {
		return resp.ErrNotInteger
	}
	if args[3] != core.Nobody && !core.ValidID(args[3]) {
		return resp.Error("ERR Invalid Sentinel ID")
	}
	// An address that cannot be parsed is simply no master's.
	master, _ := core.ParseAddr(args[0], args[1])
	opinion, version := s.machine.Answer(s.hub.Now(), core.Question{Master: master, Epoch: epoch, Candidate: args[3]})
	c.Reply.Array(3)
	c.Reply.Flag(opinion.Down)
	c.Reply.BulkString(opinion.Vote.Leader)
	c.Reply.Int64(int64(opinion.Vote.Epoch))
	if version > s.triedVersion {
		s.hub.HoldOutput(&s.tried, int64(version))
	}
	return nil
}

func (s *sentinel) monitor(c *session.Client) error {
	args := operands(c)
	var settings core.Settings
	needed, quorumIsNumber := number.Int(c.Args[5])
	port, portIsNumber := number.Int(c.Args[4])
	master, err := parseInstance(args[1], args[2], s.machine.Options())
	switch {
	case !quorumIsNumber:
		return resp.Error("ERR Invalid quorum")
	case !portIsNumber:
		return resp.Error("ERR Invalid port")
	case needed < 1:
		return resp.Error("ERR Quorum must be 1 or greater.")
	case quorumField(&settings).set(args[3]) != nil:
		return resp.Error("ERR Invalid quorum")
	case port < 0 || port >= 1<<16:
		return resp.Error("ERR Invalid port number.")
	case err != nil:
		return resp.Error("ERR Invalid IP address or hostname specified")
	case !core.ValidGroupName(args[0]):
		return resp.Errorf("Invalid name: %v", errBadGroupName)
	}
	return s.commit(c, s.machine.Monitor(s.hub.Now(), args[0], master, settings.Quorum))
}

func (s *sentinel) remove(c *session.Client) error {
	return s.commit(c, s.machine.Remove(s.hub.Now(), string(c.Args[2])))
}

func (s *sentinel) flushConfig(c *session.Client) error {
	s.machine.Touch()
	return s.commit(c, nil)
}

func (s *sentinel) reset(c *session.Client) error {
	count := 0
	for _, name := range s.machine.GroupNames() {
		if glob.MatchString(string(c.Args[2]), name) && s.machine.Reset(s.hub.Now(), name) == nil {
			count++
		}
	}
	c.Reply.Int(count)
	return nil
}

func (s *sentinel) forget(c *session.Client) error {
	var id string
	var addr core.Addr
	switch args := operands(c); len(args) {
	case 2:
		id = args[1]
	case 3:
		addr, _ = core.ParseAddr(args[1], args[2])
	default:
		return resp.WrongArity(c.Spec.Name)
	}
	return s.commit(c, s.machine.Forget(s.hub.Now(), string(c.Args[2]), id, addr))
}

func (s *sentinel) checkQuorum(c *session.Client) error {
	g, err := s.namedGroup(c)
	if err != nil {
		return err
	}
	var problems []string
	if g.UsableVoters < g.Quorum {
		problems = append(problems, "Not enough available Sentinels to reach the specified quorum for this master")
	}
	if g.UsableVoters < quorum.Majority(len(g.Peers)+1) {
		problems = append(problems, "Not enough available Sentinels to reach the majority and authorize a failover")
	}
	if len(problems) > 0 {
		return resp.Error(fmt.Sprintf("NOQUORUM %d usable Sentinels. %s", g.UsableVoters, strings.Join(problems, ". ")))
	}
	c.Reply.Status(fmt.Sprintf("OK %d usable Sentinels. Quorum and failover authorization can be reached", g.UsableVoters))
	return nil
}

func (s *sentinel) simulateFailure(c *session.Client) error {
	const afterElection, afterPromotion = "crash-after-election", "crash-after-promotion"
	var points core.CrashPoints
	for _, arg := range operands(c) {
		switch strings.ToLower(arg) {
		case afterElection:
			points |= core.CrashAfterElection
		case afterPromotion:
			points |= core.CrashAfterPromotion
		case "help":
			// As in Redis, this is also the way to call a crash off.
			s.machine.SimulateFailure(points)
			c.Reply.Strings(afterElection, afterPromotion)
			return nil
		default:
			return resp.Error("ERR Unknown failure simulation specified")
		}
	}
	s.machine.SimulateFailure(points)
	s.hub.Log.Warn("this sentinel will exit in the next failover that it leads, as SENTINEL SIMULATE-FAILURE asked")
	c.Reply.OK()
	return nil
}
