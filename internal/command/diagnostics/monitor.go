// Package diagnostics shows operators what the server does and what slows it:
// MONITOR, SLOWLOG and LATENCY.
package diagnostics

import (
	"fmt"
	"strings"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/words"
)

// Monitors is the clients that have sent MONITOR.
type Monitors struct {
	clients map[*session.Client]struct{}
}

// InstallMonitor serves MONITOR.
func InstallMonitor(e *engine.Engine) *Monitors {
	m := &Monitors{clients: map[*session.Client]struct{}{}}
	e.Hub.Bind("monitor", m.start)
	e.Hub.OnReset(func(c *session.Client) {
		c.Monitor = false
		delete(m.clients, c)
	})
	return m
}

// Admit keeps a monitor from all that Redis keeps a replica's connection from.
func (m *Monitors) Admit(c *engine.Call, r *engine.Request) error {
	if c.Monitor && r.Has(command.Write|command.ReadOnly|command.MayReplicate) {
		return resp.Error("ERR Replica can't interact with the keyspace")
	}
	return nil
}

// AfterCommand shows a command that has run, unless it is of a kind that is not shown.
func (m *Monitors) AfterCommand(c *session.Client) {
	if len(m.clients) > 0 && !c.Spec.Has(command.SkipMonitor|command.Admin) {
		m.Show(c)
	}
}

func (m *Monitors) start(c *session.Client) error {
	if !c.CanBlock() {
		return resp.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	if !c.Monitor {
		c.Monitor, m.clients[c] = true, struct{}{}
		c.Reply.OK()
	}
	return nil
}

// Show sends c's running command to the monitors. A script's command calls it
// at its start, so as to appear before the script's own calls.
func (m *Monitors) Show(c *session.Client) {
	if len(m.clients) == 0 || c.Kind == session.Replay {
		return
	}
	source := c.Addr
	if c.Kind == session.Script {
		source = "lua"
	} else if path, isUnix := strings.CutSuffix(source, ":0"); isUnix {
		source = "unix:" + path
	}
	now := c.Hub.Now()
	line := fmt.Appendf(nil, "%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, c.DB, source)
	for _, arg := range c.Spec.Redact(c.Args) {
		line = words.AppendQuoted(append(line, ' '), arg)
	}
	text := string(line)
	for monitor := range m.clients {
		monitor.OutputAfterReply().Status(text)
	}
}
