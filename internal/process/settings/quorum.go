package settings

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// The limits of quorum-members. The list must fit in one annotation of an AOF.
const (
	MaxQuorumMembers = 9
	maxMembersLength = 700
)

// ParseMember reads host:port, and gives it the one spelling by which members compare it.
func ParseMember(word string) (Address, error) {
	host, digits, err := net.SplitHostPort(strings.ToLower(word))
	port, portErr := strconv.ParseUint(digits, 10, 16)
	if ip, err := netip.ParseAddr(host); err == nil {
		host = ip.Unmap().String()
	}
	const allowed = "abcdefghijklmnopqrstuvwxyz0123456789.-_:"
	if err != nil || portErr != nil || port == 0 || host == "" || strings.Trim(host, allowed) != "" {
		return Address{}, fmt.Errorf("%.100q is not of the form host:port", word)
	}
	return Address{Host: host, Port: int(port)}, nil
}

// ParseMembers reads a list of members, and sorts it.
func ParseMembers(args []string) (members []string, err error) {
	length := 0
	for _, word := range strings.Fields(strings.Join(args, " ")) {
		address, err := ParseMember(word)
		if err != nil {
			return nil, err
		}
		member := address.String()
		if slices.Contains(members, member) {
			return nil, fmt.Errorf("%s is listed twice", member)
		}
		// In an annotation, a colon or a bracket takes three bytes.
		members, length = append(members, member), length+len(url.QueryEscape(member+" "))
		if len(members) > MaxQuorumMembers || length > maxMembersLength {
			return nil, fmt.Errorf("the list may have at most %d members and %d bytes", MaxQuorumMembers, maxMembersLength)
		}
	}
	slices.Sort(members)
	return members, nil
}
