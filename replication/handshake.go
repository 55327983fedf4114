package replication

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/replication/internal/wire"
)

// masterConn is one connection from a replica to its master.
type masterConn struct {
	link       *link
	conn       net.Conn
	reader     *bufio.Reader
	hangUp     func()
	sourceInfo sourceInfo
	// timeout is a time.Duration, which may change while the link is up.
	timeout      atomic.Int64
	neverPromote atomic.Bool

	writing sync.Mutex
	ack     []byte
	effort  effort
}

func newMasterConn(l *link, conn net.Conn, timeout time.Duration) *masterConn {
	c := &masterConn{link: l, conn: conn}
	c.timeout.Store(int64(timeout))
	c.reader = bufio.NewReaderSize(c, transferChunk)
	return c
}

// Read fails once the master has been silent for the timeout.
func (c *masterConn) Read(p []byte) (int, error) {
	if err := c.conn.SetReadDeadline(time.Now().Add(time.Duration(c.timeout.Load()))); err != nil {
		return 0, err
	}
	n, err := c.conn.Read(p)
	if n > 0 {
		c.link.heardAt.Store(int64(time.Since(c.link.created)))
		c.link.node.counters.received.Add(int64(n))
	}
	return n, err
}

func (c *masterConn) send(commands ...[]string) error {
	var request []byte
	for _, command := range commands {
		request = resp.AppendCommand(request, command...)
	}
	_, err := c.conn.Write(request)
	return err
}

func (c *masterConn) ask(command ...string) (string, error) {
	if err := c.send(command); err != nil {
		return "", err
	}
	return wire.ReadLine(c.reader)
}

// syncOffer is a master's answer to PSYNC.
type syncOffer struct {
	full   bool
	id     string
	offset int64
}

func (c *masterConn) handshake(config Config) (syncOffer, error) {
	l := c.link
	var claim, ticket string
	var self introduction
	if err := l.locked(func() (err error) {
		l.state, claim = LinkHandshake, l.claim()
		self = introduction{l.node.past(), !config.NeverPromote, l.node.host.Dataset.Empty()}
		ticket, err = l.ticket()
		return err
	}); err != nil {
		return syncOffer{}, err
	}
	// A member speaks first as one, since its source's guards would take a PING for a client's.
	if ticket == "" {
		reply, err := c.ask("PING")
		if err != nil {
			return syncOffer{}, err
		}
		if !answersPing(reply) {
			return syncOffer{}, fmt.Errorf("the master answered PING with %.200q", reply)
		}
	}
	verdict, err := c.introduce(config, self, claim, ticket)
	if err != nil {
		return syncOffer{}, err
	}
	if err := l.locked(func() error { return l.heedGreeting(verdict) }); err != nil {
		return syncOffer{}, err
	}
	if err := l.heedVerdict(verdict); err != nil {
		return syncOffer{}, err
	}
	return c.requestSync()
}

func answersPing(reply string) bool {
	for _, prefix := range []string{"+", "-NOAUTH", "-NOPERM", "-NOREPLICAS", "-MASTERDOWN", "-ERR operation not permitted", "-" + behindCode} {
		if strings.HasPrefix(reply, prefix) {
			return true
		}
	}
	return false
}

// introduce authenticates and describes this replica. It returns the master's
// answer to the ticket or the claim, if there is one.
func (c *masterConn) introduce(config Config, self introduction, claim, ticket string) (verdict string, err error) {
	var commands [][]string
	switch {
	case config.Password == "":
	case config.User == "":
		commands = append(commands, []string{"AUTH", config.Password})
	default:
		commands = append(commands, []string{"AUTH", config.User, config.Password})
	}
	commands = append(commands, []string{"REPLCONF", "listening-port", strconv.Itoa(config.Announce.Port)})
	if config.Announce.Host != "" {
		commands = append(commands, []string{"REPLCONF", "ip-address", config.Announce.Host})
	}
	commands = append(commands, []string{"REPLCONF", "capa", self.String()})
	commands = append(commands, []string{"REPLCONF", "capa", "eof", "capa", "psync2", "capa", "picket"})
	if ticket != "" {
		commands = append(commands, []string{"REPLCONF", TicketOption, ticket})
	} else if claim != "" {
		commands = append(commands, []string{"REPLCONF", claimOption, claim})
	}
	if err := c.send(commands...); err != nil {
		return "", err
	}
	// Older masters refuse options that they do not know, which is harmless.
	for _, command := range commands {
		verdict, err = resp.PastMaxClients(func() (string, error) { return wire.ReadLine(c.reader) })
		if err != nil {
			return "", err
		}
		if source, found := parseSourceInfo(verdict); found {
			c.sourceInfo = source
		}
		if command[0] == "AUTH" && strings.HasPrefix(verdict, "-") {
			// A master that has renamed AUTH quotes the arguments back.
			return "", fmt.Errorf("the master refused masterauth: %.200s", strings.SplitN(verdict[1:], ", with args", 2)[0])
		}
	}
	return verdict, nil
}

func (c *masterConn) requestSync() (offer syncOffer, err error) {
	l, n := c.link, c.link.node
	request := []string{"PSYNC", "?", "-1"}
	if err := l.locked(func() error {
		if n.log != nil && !l.mustReload {
			request = []string{"PSYNC", n.history.ID, strconv.FormatInt(n.history.Offset+1, 10)}
		}
		if n.offerMastership() {
			request = append(request, "FAILOVER")
		}
		return nil
	}); err != nil {
		return offer, err
	}
	reply, err := c.ask(request...)
	if err != nil {
		return offer, err
	}
	offer, refusal := parseOffer(reply, request[1])
	if err := l.locked(func() error { return n.settleFailover(reply, refusal) }); err != nil {
		return offer, err
	}
	if strings.HasPrefix(reply, "-ERR unknown command") {
		// No other server will know this history, so every sync will be full.
		return syncOffer{full: true, id: newID()}, c.send([]string{"SYNC"})
	}
	return offer, refusal
}

// parseOffer reads the reply to a PSYNC that named the history asked.
func parseOffer(reply, asked string) (syncOffer, error) {
	switch fields := strings.Fields(reply); {
	case len(fields) == 3 && fields[0] == "+FULLRESYNC" && isID(fields[1]):
		if offset, err := strconv.ParseInt(fields[2], 10, 64); err == nil && offset >= 0 && offset <= maxOffset {
			return syncOffer{full: true, id: fields[1], offset: offset}, nil
		}
	case len(fields) == 0 || fields[0] != "+CONTINUE":
	case asked == "?":
		return syncOffer{}, errors.New("the master offered to continue a history that this server does not have")
	case len(fields) == 1:
		return syncOffer{id: asked}, nil
	case isID(fields[1]):
		return syncOffer{id: fields[1]}, nil
	}
	return syncOffer{}, fmt.Errorf("the master answered PSYNC with %.200q", reply)
}
