package server

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/debugcmd"
	"github.com/picket-ha/picket/internal/command/diagnostics"
	"github.com/picket-ha/picket/internal/command/memorycmd"
	"github.com/picket-ha/picket/internal/command/tracking"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/process/version"
	"github.com/picket-ha/picket/internal/text/words"
)

// installOperations serves the commands that look at the server, not the data.
func (s *Server) installOperations() error {
	s.debug = debugcmd.Register(s.Engine)
	s.monitors = diagnostics.InstallMonitor(s.Engine)
	s.slowLog = diagnostics.InstallSlowLog(s.Hub)
	s.latency = diagnostics.InstallLatency(s.Hub)
	s.Engine.OnStall(s.latency.Record)
	memorycmd.Register(s.Engine)
	s.tracker = tracking.Install(s.Engine)
	s.Hub.Bind("time", showTime)
	s.Hub.Bind("lolwut", showVersion)
	s.bindStandaloneAnswers()
	return nil
}

func showTime(c *session.Client) error {
	now := c.Hub.Clock.Now()
	c.Reply.Array(2)
	c.Reply.BulkInt(now.Unix())
	c.Reply.BulkInt(int64(now.Nanosecond() / 1000))
	return nil
}

func showVersion(c *session.Client) error {
	if len(c.Args) > 2 && words.Is(c.Args[1], "version") {
		if _, err := arg.Int(c.Args[2]); err != nil {
			return err
		}
	}
	c.Reply.Verbatim("txt", "Picket "+version.Picket+", Redis ver. "+version.Redis+"\n")
	return nil
}

// bindStandaloneAnswers answers as a Redis with no cluster and no modules does.
// Clients probe with these commands, and go by the replies.
func (s *Server) bindStandaloneAnswers() {
	refuse := func(reason resp.Error) session.Handler {
		return func(*session.Client) error { return reason }
	}
	noCluster := refuse("ERR This instance has cluster support disabled")
	// HELP comes first, or it would be bound to the usual list of subcommands.
	for _, name := range []string{"asking", "readonly", "readwrite", "cluster|help"} {
		s.Hub.Bind(name, noCluster)
	}
	for _, spec := range s.Hub.Commands.ByName("cluster").Subcommands {
		if !s.Hub.Serves(spec) {
			s.Hub.Bind(spec.Name, noCluster)
		}
	}
	for _, name := range []string{"module|load", "module|loadex", "module|unload"} {
		s.Hub.Bind(name, refuse("ERR Picket cannot load Redis modules"))
	}
	s.Hub.Bind("module|list", func(c *session.Client) error {
		c.Reply.Array(0)
		return nil
	})
	s.Hub.Info.Add(info.Modules, func(*info.Writer) {})
	s.Hub.Info.Add(info.Cluster, func(w *info.Writer) { w.Flag("cluster_enabled", false) })
}
