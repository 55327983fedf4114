package settings

import "github.com/picket-ha/picket/conf"

// Guard says who may use a dangerous feature.
type Guard string

// The values of the enable-* directives.
const (
	GuardNo    Guard = "no"
	GuardYes   Guard = "yes"
	GuardLocal Guard = "local"
)

// Allows reports whether a client may use the feature. A client is local if
// it came over loopback or a Unix socket.
func (g Guard) Allows(local bool) bool { return g == GuardYes || g == GuardLocal && local }

// ChannelAccess is the access to pub/sub that a new user starts with.
type ChannelAccess string

// The values of acl-pubsub-default.
const (
	AllChannels   ChannelAccess = "allchannels"
	ResetChannels ChannelAccess = "resetchannels"
)

// Access says who may connect, and to do what.
type Access struct {
	ProtectedMode          bool
	Requirepass            string
	ACLFile                string
	ACLLogMaxLen           int
	ACLPubsubDefault       ChannelAccess
	EnableProtectedConfigs Guard
	EnableDebugCommand     Guard
	EnableModuleCommand    Guard
}

func (s *Access) directives() []*directive {
	guard := func(field *Guard) conf.Value { return enum(field, GuardNo, GuardYes, GuardLocal) }
	return []*directive{
		define("protected-mode", "yes", boolean(&s.ProtectedMode), "Serve only local clients while the default user has no password. A sentinel's default is `no`."),
		define("requirepass", "", text(&s.Requirepass), "Password of the default user.").is(conf.Sensitive),
		define("aclfile", "", text(&s.ACLFile), "File of users, in place of `user` lines.").is(conf.Immutable),
		define("acllog-max-len", "128", integer(&s.ACLLogMaxLen, 0, maxInt64), "Entries that ACL LOG keeps."),
		define("acl-pubsub-default", "resetchannels", enum(&s.ACLPubsubDefault, AllChannels, ResetChannels), "Channels that a new user may use."),
		define("enable-protected-configs", "no", guard(&s.EnableProtectedConfigs), "Who may change protected directives with CONFIG SET.").is(conf.Immutable),
		define("enable-debug-command", "no", guard(&s.EnableDebugCommand), "Who may run DEBUG.").is(conf.Immutable),
		define("enable-module-command", "no", guard(&s.EnableModuleCommand), "Who may run MODULE. No module can be loaded in any case.").is(conf.Immutable),
	}
}
