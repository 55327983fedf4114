package proxy

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

const (
	relayBuffer = 16 << 10
	// lingerTime is how long a refused client has to read why.
	lingerTime = time.Second
)

// relay copies both ways until the master has finished or either side fails. A
// client that has only finished sending still gets its replies.
func relay(client, master *net.TCPConn, hangUp func()) {
	var requests sync.WaitGroup
	requests.Go(func() {
		// A master that stops reading may have said why, which is still to be copied.
		if readErr := copyStream(master, client); readErr != nil {
			hangUp()
		} else {
			_ = master.CloseWrite() // fails only if the master has gone
		}
	})
	_ = copyStream(client, master) // however it ends, there is no more to deliver
	master.Close()
	finishSending(client)
	requests.Wait()
	linger(client)
}

// copyStream copies until src ends or dst fails, and returns an error only from src.
// On Linux io.Copy would splice, which ties up two descriptors more each way.
func copyStream(dst, src net.Conn) error {
	buffer := make([]byte, relayBuffer)
	for {
		n, err := src.Read(buffer)
		if n > 0 {
			if _, writeErr := dst.Write(buffer[:n]); writeErr != nil {
				return nil //nolint:nilerr // the reader of dst reports its failure
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// finishSending tells the client that no more will come, and limits further reads.
func finishSending(client *net.TCPConn) {
	// These fail only if the connection is closed, which ends reads too.
	_ = client.CloseWrite()
	_ = client.SetReadDeadline(time.Now().Add(lingerTime))
}

// linger discards input until the client hangs up. Closing with input unread
// resets the connection, which can destroy the last replies on their way.
func linger(client *net.TCPConn) {
	finishSending(client)
	_, _ = io.Copy(io.Discard, client) // any end will do
}
