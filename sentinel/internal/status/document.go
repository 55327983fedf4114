package status

import (
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/observe/metrics"
	"github.com/picket-ha/picket/sentinel/internal/core"
	"github.com/picket-ha/picket/sentinel/internal/proxy"
)

// shownEvents is how many of the latest events a Document has.
const shownEvents = 200

// Document is /status.json. Its types list all that may be shown to someone who
// has no password; docs/monitoring.md explains the fields.
type Document struct {
	Time          time.Time `json:"time"`
	ID            string    `json:"id"`
	Version       string    `json:"version"`
	Port          int64     `json:"port"`
	UptimeSeconds int64     `json:"uptime_seconds"`
	Tilt          bool      `json:"tilt"`
	Groups        []Group   `json:"groups"`
	// Events are newest first.
	Events []Event `json:"events"`
}

// Health is a verdict on a group.
type Health string

// The verdicts, from best to worst.
const (
	Healthy Health = "healthy"
	// Degraded means that something is wrong, but a failover would work.
	Degraded Health = "degraded"
	// AtRisk means that the master works, but could not be replaced.
	AtRisk      Health = "at-risk"
	FailingOver Health = "failing-over"
	Down        Health = "down"
)

// Group is a master with its replicas and sentinels.
type Group struct {
	Name             string        `json:"name"`
	Health           Health        `json:"health"`
	Problems         []string      `json:"problems"`
	ConfigEpoch      uint64        `json:"config_epoch"`
	Quorum           int           `json:"quorum"`
	SentinelsNeeded  int           `json:"sentinels_needed"`
	SentinelsReached int           `json:"sentinels_reached"`
	Master           Server        `json:"master"`
	Replicas         []Server      `json:"replicas"`
	Sentinels        []Sentinel    `json:"sentinels"`
	Proxies          []proxy.Stats `json:"proxies,omitempty"`
	Failovers        []Failover    `json:"failovers,omitempty"`
}

// State is whether an instance answers.
type State string

// The states of an instance.
const (
	StateUp State = "up"
	// StateSilent is for one that does not answer, but is not yet called down.
	StateSilent State = "silent"
	StateDown   State = "down"
)

// Server is a master or a replica. From Role on, it is as of InfoAt.
type Server struct {
	Address   string    `json:"address"`
	State     State     `json:"state"`
	DownSince time.Time `json:"down_since,omitzero"`
	// Objection is why a replica could not be promoted.
	Objection     string    `json:"objection,omitempty"`
	MissingRights []string  `json:"missing_rights,omitempty"`
	InfoAt        time.Time `json:"info_at,omitzero"`

	Role    events.Role `json:"role,omitempty"`
	Version string      `json:"version,omitempty"`
	Loading bool        `json:"loading"`
	Offset  int64       `json:"offset"`
	Clients int64       `json:"clients"`
	Memory  int64       `json:"memory_bytes"`
	Rate    int64       `json:"commands_per_second"`
	Link    *Link       `json:"link,omitempty"`
	Member  *Member     `json:"quorum,omitempty"`
}

// Link is a replica's link to the server that it follows.
type Link struct {
	Master string `json:"master"`
	// ToMaster says that this is the group's master, under whatever name.
	ToMaster bool `json:"to_master"`
	Up       bool `json:"up"`
	Syncing  bool `json:"syncing"`
	Lag      *Lag `json:"lag,omitempty"`
}

// Lag is how far behind a replica is, by its master's account.
type Lag struct {
	Bytes   int64 `json:"bytes"`
	Seconds int64 `json:"seconds"`
}

// Member is a server's standing in quorum mode.
type Member struct {
	Term         int64 `json:"term"`
	Intact       bool  `json:"intact"`
	MajorityLost bool  `json:"majority_lost"`
}

// Sentinel is one sentinel's view of a group, as it last told this one.
type Sentinel struct {
	ID      string `json:"id"`
	Self    bool   `json:"self"`
	Address string `json:"address,omitempty"`
	State   State  `json:"state"`
	// Master is empty until the sentinel has been heard from.
	Master      string    `json:"master,omitempty"`
	ConfigEpoch uint64    `json:"config_epoch"`
	SeesDown    bool      `json:"sees_down"`
	HeardAt     time.Time `json:"heard_at,omitzero"`
}

// Event is a line of the sentinel's log.
type Event struct {
	Time  time.Time   `json:"time"`
	Kind  events.Kind `json:"kind"`
	Group string      `json:"group,omitempty"`
	// Role and Address say which instance it is about, if any.
	Role    events.Role `json:"role,omitempty"`
	Address string      `json:"address,omitempty"`
	Detail  string      `json:"detail,omitempty"`
}

// Document describes the snapshot.
func (s *Snapshot) Document() Document {
	own := info.Parse(s.Info)
	d := Document{
		Time: s.Now, ID: s.ID, Version: own["picket_version"], Port: own.Int("tcp_port"),
		UptimeSeconds: own.Int("uptime_in_seconds"), Tilt: s.Tilt, Groups: []Group{}, Events: []Event{},
	}
	for _, g := range s.Groups {
		d.Groups = append(d.Groups, s.describeGroup(g))
	}
	for _, e := range slices.Backward(s.History[max(len(s.History)-shownEvents, 0):]) {
		d.Events = append(d.Events, describeEvent(e))
	}
	return d
}

func describeEvent(e events.Event) Event {
	event := Event{Time: e.Time, Kind: e.Kind, Group: metrics.Printable(e.Master.Name), Detail: metrics.Printable(e.Detail)}
	if e.Subject.Role != "" {
		event.Role, event.Address = e.Subject.Role, address(e.Subject)
	}
	switch e.Kind {
	case events.SwitchMaster:
		event.Detail = "from " + address(e.Switch.From) + " to " + address(e.Switch.To)
	case events.Set:
		// The value may be a secret, such as what a command was renamed to.
		event.Detail, _, _ = strings.Cut(event.Detail, " ")
	case events.CommandRefused, events.AbortHandover:
		// A server that lacks a rename goes on to quote the new name.
		event.Detail = strings.SplitAfter(event.Detail, "unknown command")[0]
	}
	return event
}

func (s *Snapshot) describeGroup(view core.GroupView) Group {
	masterInfo := info.Parse(view.Master.Info.Text)
	g := Group{
		Name: metrics.Printable(view.Name), ConfigEpoch: view.ConfigEpoch, Quorum: view.Quorum,
		SentinelsNeeded: sentinelsNeeded(view), SentinelsReached: sentinelsReached(view),
		Master: describeServer(view.Master, masterInfo), Replicas: []Server{},
		Proxies: s.Proxies[view.Name], Failovers: s.Records[view.Name].Latest,
	}
	lags := lagsIn(masterInfo)
	for _, r := range view.Replicas {
		replica := describeServer(r, info.Parse(r.Info.Text))
		if link := replica.Link; link != nil && link.Up && link.ToMaster && answers(r.InstanceView) && g.Master.State == StateUp {
			link.Lag = lags[r.ListedAs]
		}
		g.Replicas = append(g.Replicas, replica)
	}
	slices.SortFunc(g.Replicas, func(a, b Server) int { return strings.Compare(a.Address, b.Address) })

	for _, p := range view.Peers {
		g.Sentinels = append(g.Sentinels, describePeer(p))
	}
	slices.SortFunc(g.Sentinels, func(a, b Sentinel) int { return strings.Compare(a.Address, b.Address) })
	g.Sentinels = slices.Insert(g.Sentinels, 0, Sentinel{
		ID: s.ID, Self: true, State: StateUp, Master: g.Master.Address, ConfigEpoch: view.ConfigEpoch, SeesDown: g.Master.State == StateDown,
	})
	g.Health, g.Problems = judge(view, g)
	return g
}

func stateOf(v core.InstanceView) State {
	switch {
	case !v.DownSince.IsZero():
		return StateDown
	case !answers(v):
		return StateSilent
	default:
		return StateUp
	}
}

func describeServer(v core.ServerView, f info.Fields) Server {
	server := Server{
		Address: address(v.Instance), State: stateOf(v.InstanceView), DownSince: v.DownSince,
		Objection: v.Objection, MissingRights: v.MissingRights, InfoAt: v.InfoAt,
		Role: v.Info.Role, Loading: v.Info.Loading, Offset: v.Info.Offset,
		Clients: f.Int("connected_clients"), Memory: f.Int("used_memory"), Rate: f.Int("instantaneous_ops_per_sec"),
	}
	if f.Has("picket_version") {
		server.Version = "Picket " + f["picket_version"]
	} else if f.Has("redis_version") {
		server.Version = "Redis " + f["redis_version"]
	}
	if v.Info.Role == events.Replica {
		server.Link = &Link{ToMaster: v.FollowsMaster, Up: v.Info.LinkUp, Syncing: f.Flag("master_sync_in_progress")}
		if v.Info.Master.Port != 0 {
			server.Link.Master = v.Info.Master.String()
		}
	}
	if f.Has("quorum_intact") {
		server.Member = &Member{Term: f.Int("quorum_term"), Intact: f.Flag("quorum_intact"), MajorityLost: f.Flag("quorum_majority_lost")}
	}
	return server
}

// lagsIn reads the lags from a master's INFO alone. The replicas' own offsets
// were fetched at other moments, so differences from those would be noise.
func lagsIn(master info.Fields) map[core.Addr]*Lag {
	lags := map[core.Addr]*Lag{}
	for replica := range master.Numbered("slave") {
		if addr, ok := core.ParseAddr(replica["ip"], replica["port"]); ok && replica["state"] == "online" {
			lags[addr] = &Lag{Bytes: max(master.Int("master_repl_offset")-replica.Int("offset"), 0), Seconds: replica.Int("lag")}
		}
	}
	return lags
}

func describePeer(p core.PeerView) Sentinel {
	peer := Sentinel{ID: p.Name, Address: address(p.Instance), State: stateOf(p.InstanceView), ConfigEpoch: p.ConfigEpoch, SeesDown: p.SeesDown}
	if p.Master.Host != "" {
		peer.Master, peer.HeardAt = p.Master.String(), p.HelloAt
	}
	return peer
}
