package events

// Kind names an event. It is also the pub/sub channel that carries it.
type Kind string

// Events about what is watched.
const (
	Monitor               Kind = "+monitor"
	Unmonitor             Kind = "-monitor"
	Set                   Kind = "+set"
	ResetMaster           Kind = "+reset-master"
	ReplicaFound          Kind = "+slave"
	SentinelFound         Kind = "+sentinel"
	SentinelAddressSwitch Kind = "+sentinel-address-switch"
	SentinelAddressUpdate Kind = "+sentinel-address-update"
	SentinelInvalidAddr   Kind = "+sentinel-invalid-addr"
)

// Events about the health of instances and of the sentinel itself.
const (
	SubjectivelyDown Kind = "+sdown"
	SubjectivelyUp   Kind = "-sdown"
	ObjectivelyDown  Kind = "+odown"
	ObjectivelyUp    Kind = "-odown"
	Reboot           Kind = "+reboot"
	RoleAsExpected   Kind = "+role-change"
	RoleUnexpected   Kind = "-role-change"
	Tilt             Kind = "+tilt"
	TiltOver         Kind = "-tilt"
	CommandLinkLost  Kind = "-cmd-link-reconnection"
	PubSubLinkLost   Kind = "-pubsub-link-reconnection"
)

// Events of a failover.
const (
	NewEpoch              Kind = "+new-epoch"
	TryFailover           Kind = "+try-failover"
	VoteForLeader         Kind = "+vote-for-leader"
	ElectedLeader         Kind = "+elected-leader"
	StateSelectReplica    Kind = "+failover-state-select-slave"
	SelectedReplica       Kind = "+selected-slave"
	StateSendPromotion    Kind = "+failover-state-send-slaveof-noone"
	StateWaitPromotion    Kind = "+failover-state-wait-promotion"
	PromotedReplica       Kind = "+promoted-slave"
	StateReconfigure      Kind = "+failover-state-reconf-slaves"
	ReconfSent            Kind = "+slave-reconf-sent"
	ReconfSentBestEffort  Kind = "+slave-reconf-sent-be"
	ReconfSentTimeout     Kind = "-slave-reconf-sent-timeout"
	ReconfInProgress      Kind = "+slave-reconf-inprog"
	ReconfDone            Kind = "+slave-reconf-done"
	FailoverEnd           Kind = "+failover-end"
	FailoverEndForTimeout Kind = "+failover-end-for-timeout"
	AbortNotElected       Kind = "-failover-abort-not-elected"
	AbortNoGoodReplica    Kind = "-failover-abort-no-good-slave"
	AbortReplicaTimeout   Kind = "-failover-abort-slave-timeout"
	SwitchMaster          Kind = "+switch-master"
	ConfigUpdateFrom      Kind = "+config-update-from"
	ConvertToReplica      Kind = "+convert-to-slave"
	FixReplicaConfig      Kind = "+fix-slave-config"
)

// Events about scripts.
const (
	ScriptStarted Kind = "+script-child"
	ScriptEnded   Kind = "-script-child"
	ScriptError   Kind = "-script-error"
	ScriptTimeout Kind = "-script-timeout"
)

// Events that Redis Sentinel does not have.
const (
	HandoverRequested Kind = "+handover-requested"
	StateHandover     Kind = "+failover-state-handover"
	StateCatchUp      Kind = "+failover-state-catch-up"
	Fallback          Kind = "+failover-fallback"
	AbortHandover     Kind = "-failover-abort-handover"
	AbortInterrupted  Kind = "-failover-abort-interrupted"
	Ineligible        Kind = "+ineligible"
	CommandRefused    Kind = "+command-refused"
	Foreign           Kind = "+foreign"
	ForeignOver       Kind = "-foreign"
	MissingRights     Kind = "+missing-rights"
	MissingRightsOver Kind = "-missing-rights"
	StaleSentinel     Kind = "+stale-sentinel"
	MajorityAtRisk    Kind = "+majority-at-risk"
	MajoritySafe      Kind = "-majority-at-risk"
	Forgotten         Kind = "+forget"
	Duplicate         Kind = "-duplicate"
	AddressChange     Kind = "+address-change"
	Unresolved        Kind = "+unresolved"
)

// Level is how much an event matters.
type Level int

// The levels, which are those of Redis's log. Debug events are only logged, and
// only warnings run the notification script.
const (
	Debug Level = iota
	Verbose
	Notice
	Warning
)

// Level returns the level of events of this kind.
func (k Kind) Level() Level {
	switch k {
	case ScriptStarted, ScriptEnded, CommandLinkLost, PubSubLinkLost:
		return Debug
	case RoleAsExpected, RoleUnexpected:
		return Verbose
	case ReplicaFound, SentinelFound, SentinelAddressSwitch, SentinelAddressUpdate, SentinelInvalidAddr,
		Reboot, StateSendPromotion, StateWaitPromotion, StateHandover, StateCatchUp, ReconfSent, ReconfSentBestEffort,
		ReconfSentTimeout, ReconfInProgress, ReconfDone, ConvertToReplica, FixReplicaConfig,
		Duplicate, AddressChange:
		return Notice
	default:
		return Warning
	}
}
