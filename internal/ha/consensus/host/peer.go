package host

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/ha/role"
	"github.com/picket-ha/picket/internal/net/resp"
)

// peerIdle is how long a connection outlasts the member's interest in it.
const peerIdle = time.Minute

var errNotPicket = errors.New("it is not a Picket server: Redis can replicate from the group, but cannot be a member")

// peer carries requests to one other member, one at a time.
type peer struct {
	mode    *Mode
	address string
	// queue holds the latest request of each purpose. The hub's lock guards it.
	queue []consensus.Request
	more  chan struct{}

	conn   net.Conn
	reader *bufio.Reader
	// secure is tls-replication as conn was made.
	secure bool
}

// Send implements consensus.Host.
func (q *Mode) Send(to string, request consensus.Request) {
	p := q.peers[to]
	if p == nil {
		p = &peer{mode: q, address: to, more: make(chan struct{}, 1)}
		q.peers[to] = p
		q.start(p.run)
	}
	// Every request says all that a hello does.
	p.queue = append(slices.DeleteFunc(p.queue, func(old consensus.Request) bool {
		return old.Purpose == request.Purpose || old.Purpose == consensus.Hello
	}), request)
	select {
	case p.more <- struct{}{}:
	default:
	}
}

// run and all that it calls hold no lock.
func (p *peer) run() {
	q := p.mode
	defer p.hangUp()
	for retired := false; !retired; {
		select {
		case <-q.lifetime.Done():
			return
		case <-p.more:
			p.drain()
		case <-time.After(peerIdle):
			q.hub.Do(func() {
				retired = len(p.queue) == 0
				if retired {
					delete(q.peers, p.address)
				}
			})
		}
	}
}

func (p *peer) drain() {
	q := p.mode
	var requests []consensus.Request
	q.hub.Do(func() { requests, p.queue = p.queue, nil })
	for _, request := range requests {
		reply, err := p.ask(request)
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err // Local ports would make each error look new.
		}
		q.hub.Do(func() {
			switch {
			case q.lifetime.Err() != nil:
			case err != nil:
				q.member.Unanswered(p.address, request, err)
			default:
				q.member.Replied(p.address, request, reply)
			}
		})
	}
}

func (p *peer) ask(request consensus.Request) (reply consensus.Reply, err error) {
	ctx, cancel := context.WithTimeout(p.mode.lifetime, request.Timeout)
	defer cancel()
	command, reused := []string{"REPLCONF", role.PeerOption, encode(peerRequest{request, true})}, p.conn != nil
	line, err := p.call(ctx, command)
	if err != nil && reused && ctx.Err() == nil {
		line, err = p.call(ctx, command) // It may have restarted since the last request.
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return reply, errors.New("it did not answer within quorum-timeout")
	case err != nil:
		return reply, err
	case strings.HasPrefix(line, "-ERR Unrecognized REPLCONF option"), strings.HasPrefix(line, "-ERR unknown command"):
		return reply, errNotPicket
	case strings.HasPrefix(line, "-NOAUTH"), strings.HasPrefix(line, "-NOPERM"):
		p.hangUp() // The next connection uses the credentials of its time.
		return reply, fmt.Errorf("it refuses masteruser and masterauth: %.200s", line[1:])
	case strings.HasPrefix(line, "-"):
		return reply, fmt.Errorf("%.200s", strings.TrimPrefix(line[1:], "ERR "))
	}
	if err := errors.Join(decode([]byte(strings.TrimPrefix(line, "+")), &reply), checkReport(reply.Report)); err != nil {
		return reply, fmt.Errorf("its answer is not a member's: %.100q", line)
	}
	return reply, nil
}

func (p *peer) call(ctx context.Context, command []string) (line string, err error) {
	secure := p.mode.settings().TLSReplication
	if secure != p.secure {
		p.hangUp()
		p.secure = secure
	}
	var login []string
	if p.conn == nil {
		p.conn, err = p.mode.replicator.Dial(ctx, addressOf(p.address))
		if err != nil {
			return "", err
		}
		p.reader, login = bufio.NewReaderSize(p.conn, maxMessage), p.login()
	}
	line, err = p.exchange(ctx, login, command)
	if err != nil {
		p.hangUp()
	}
	return line, err
}

func (p *peer) login() []string {
	switch s := p.mode.settings(); {
	case s.Masterauth == "":
		return nil
	case s.Masteruser == "":
		return []string{"AUTH", s.Masterauth}
	default:
		return []string{"AUTH", s.Masteruser, s.Masterauth}
	}
}

// exchange sends the login, if any, in one write with the command: a server at
// maxclients answers neither until it has both.
func (p *peer) exchange(ctx context.Context, login, command []string) (string, error) {
	conn := p.conn
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })() // A closed connection has nothing to interrupt.
	var request []byte
	if login != nil {
		request = resp.AppendCommand(request, login...)
	}
	if _, err := conn.Write(resp.AppendCommand(request, command...)); err != nil {
		return "", err
	}
	line, err := p.readReply()
	if login == nil || err != nil {
		return line, err
	}
	if code, _, _ := strings.Cut(line, " "); !strings.HasPrefix(line, "+") {
		return "", fmt.Errorf("it refuses masteruser and masterauth: %.20s", code) // The rest may quote the password.
	}
	return p.readReply()
}

func (p *peer) readReply() (string, error) {
	return resp.PastMaxClients(func() (string, error) {
		line, err := p.reader.ReadSlice('\n')
		return strings.TrimRight(string(line), "\r\n"), err
	})
}

func (p *peer) hangUp() {
	if p.conn != nil {
		_ = p.conn.SetDeadline(time.Now()) // TLS would wait for the peer. Neither error matters.
		_ = p.conn.Close()
		p.conn = nil
	}
}
