package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/picket-ha/picket/internal/testing/grouptest/play"
)

// firewall returns the nft script that replaces all rules in one step.
func firewall(state play.Network) string {
	script := []string{"flush ruleset", "add table ip faults", "add chain ip faults input { type filter hook input priority 0; }"}
	rule := func(format string, args ...any) {
		script = append(script, "add rule ip faults input "+fmt.Sprintf(format, args...))
	}
	for _, ip := range state.Silent {
		rule("ip saddr %v drop", ip)
		rule("ip daddr %v drop", ip)
	}
	for _, cut := range state.Cuts {
		if len(cut.Sides[0]) == 0 || len(cut.Sides[1]) == 0 {
			continue
		}
		for i, from := range cut.Sides {
			match := fmt.Sprintf("ip saddr %s ip daddr %s", set(from), set(cut.Sides[1-i]))
			if cut.Resets {
				rule("%s tcp flags & rst == rst accept", match) // The firewall's own pass this way too.
				rule("%s reject with tcp reset", match)
			} else {
				rule("%s drop", match)
			}
		}
	}
	return strings.Join(script, "\n")
}

func set(addresses []netip.Addr) string {
	members := make([]string, len(addresses))
	for i, ip := range addresses {
		members[i] = ip.String()
	}
	return "{ " + strings.Join(members, ", ") + " }"
}

// resolver is the namespace's DNS server. A hosts file would not do, since Go
// reads it at most every five seconds.
type resolver struct {
	socket net.PacketConn
	names  atomic.Pointer[map[string]netip.Addr]
}

func startResolver(folder string) (*resolver, error) {
	file := filepath.Join(folder, "resolv.conf")
	if err := os.WriteFile(file, []byte("nameserver 127.0.0.1\n"), 0o600); err != nil {
		return nil, err
	}
	if err := command("mount", "--bind", file, "/etc/resolv.conf"); err != nil {
		return nil, err
	}
	socket, err := net.ListenPacket("udp", "127.0.0.1:53")
	if err != nil {
		return nil, err
	}
	r := &resolver{socket: socket}
	r.names.Store(new(map[string]netip.Addr))
	go r.serve()
	return r, nil
}

func (r *resolver) close() error { return r.socket.Close() }

func (r *resolver) serve() {
	for packet := make([]byte, 1500); ; {
		n, asker, err := r.socket.ReadFrom(packet)
		if err != nil {
			return
		}
		if reply, err := r.answer(packet[:n]); err == nil {
			_, _ = r.socket.WriteTo(reply, asker) // The asker may have been killed.
		}
	}
}

func (r *resolver) answer(packet []byte) ([]byte, error) {
	var query dnsmessage.Message
	if err := query.Unpack(packet); err != nil || len(query.Questions) != 1 {
		return nil, errors.Join(errors.New("not one question"), err)
	}
	question := query.Questions[0]
	reply := dnsmessage.Message{
		Header:    dnsmessage.Header{ID: query.ID, Response: true, Authoritative: true, RecursionAvailable: true},
		Questions: query.Questions,
	}
	switch ip, found := (*r.names.Load())[strings.TrimSuffix(question.Name.String(), ".")]; {
	case !found:
		reply.RCode = dnsmessage.RCodeNameError
	case question.Type == dnsmessage.TypeA:
		reply.Answers = []dnsmessage.Resource{{
			Header: dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET},
			Body:   &dnsmessage.AResource{A: ip.As4()},
		}}
	}
	return reply.Pack()
}
