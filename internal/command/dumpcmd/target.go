package dumpcmd

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
)

const (
	maxIdleTargets = 64
	idleTargetLife = 10 * time.Second
	// sendChunk is how much must get through within each timeout.
	sendChunk = 64 << 10

	errConnecting resp.Error = "IOERR error or timeout connecting to the client"
	errWriting    resp.Error = "IOERR error or timeout writing to target instance"
	errReading    resp.Error = "IOERR error or timeout reading to target instance"
)

// target is a connection to the server that receives keys.
type target struct {
	address string
	conn    net.Conn
	replies *bufio.Reader
	timeout time.Duration
	// A connection is broken by any error but an error reply.
	broken, timedOut bool
	expiry           *time.Timer
}

// dial uses TLS unless config is nil.
func dial(address string, config *tls.Config, timeout time.Duration) (*target, error) {
	dialer := &net.Dialer{Timeout: timeout}
	var conn net.Conn
	var err error
	if config != nil {
		conn, err = tls.DialWithDialer(dialer, "tcp", address, config)
	} else {
		conn, err = dialer.Dial("tcp", address)
	}
	if err != nil {
		return nil, errConnecting
	}
	return &target{address: address, conn: conn, replies: bufio.NewReader(conn), timeout: timeout}, nil
}

func (t *target) send(commands []byte) error {
	for chunk := range slices.Chunk(commands, sendChunk) {
		err := t.conn.SetWriteDeadline(time.Now().Add(t.timeout))
		if err == nil {
			_, err = t.conn.Write(chunk)
		}
		if err != nil {
			t.noteBreak(err)
			return errWriting
		}
	}
	return nil
}

// receive reads one reply. Only a status counts as success, so that a key is
// never deleted on the word of something that is no Redis server.
func (t *target) receive() error {
	var line []byte
	err := t.conn.SetReadDeadline(time.Now().Add(t.timeout))
	if err == nil {
		line, err = t.replies.ReadSlice('\n')
	}
	switch {
	case err == nil && line[0] == '+':
		return nil
	case err == nil && line[0] == '-':
		return resp.Errorf("Target instance replied with error: %s", bytes.TrimSpace(line[1:]))
	}
	t.noteBreak(err)
	return errReading
}

func (t *target) noteBreak(err error) {
	t.broken, t.timedOut = true, errors.Is(err, os.ErrDeadlineExceeded)
}

func (t *target) call(args ...string) error {
	if err := t.send(resp.AppendCommand(nil, args...)); err != nil {
		return err
	}
	return t.receive()
}

// close does not wait for a TLS peer to take its goodbye.
func (t *target) close() {
	conn := t.conn
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	_ = conn.Close()
}

// idleTargets keeps connections for a while, since keys are often moved one
// command at a time, and a connection for each would exhaust the ports.
type idleTargets struct {
	mu        sync.Mutex
	byAddress map[string]*target
}

// take returns nil if there is no connection to the address.
func (idle *idleTargets) take(address string) *target {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	t := idle.byAddress[address]
	delete(idle.byAddress, address)
	if t == nil || !t.expiry.Stop() {
		return nil
	}
	return t
}

func (idle *idleTargets) put(t *target) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if t.broken || len(idle.byAddress) >= maxIdleTargets {
		t.close()
		return
	}
	idle.byAddress[t.address] = t
	t.expiry = time.AfterFunc(idleTargetLife, func() {
		idle.mu.Lock()
		defer idle.mu.Unlock()
		if idle.byAddress[t.address] == t {
			delete(idle.byAddress, t.address)
		}
		t.close()
	})
}

func (idle *idleTargets) len() int {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	return len(idle.byAddress)
}

func (idle *idleTargets) closeAll() {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	for _, t := range idle.byAddress {
		t.expiry.Stop()
		t.close()
	}
	clear(idle.byAddress)
}
