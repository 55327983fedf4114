package tlsconfig

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
)

func parseProtocols(list string) (oldest, newest uint16, err error) {
	known := map[string]uint16{"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13}
	var versions []uint16
	for name := range strings.FieldsSeq(list) {
		version, ok := known[strings.ToLower(name)]
		if !ok {
			return 0, 0, fmt.Errorf("%q is not one of TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3", name)
		}
		if !slices.Contains(versions, version) {
			versions = append(versions, version)
		}
	}
	if len(versions) == 0 {
		return tls.VersionTLS12, tls.VersionTLS13, nil
	}
	oldest, newest = slices.Min(versions), slices.Max(versions)
	if int(newest-oldest) >= len(versions) {
		return 0, 0, errors.New("the versions must be consecutive")
	}
	return oldest, newest, nil
}

// suite is a cipher suite with every word that selects it in OpenSSL.
type suite struct {
	id    uint16
	words []string
}

// suites returns those for TLS 1.2 and older that Go regards as secure.
func suites() []suite {
	const (
		every  = " ALL DEFAULT HIGH ECDH ECDHE EECDH kECDHE kEECDH "
		rsa    = every + "aRSA "
		ecdsa  = every + "aECDSA ECDSA "
		gcm    = "AES AESGCM TLSv1.2 "
		cbc    = "AES CBC SHA SHA1 TLSv1 TLSv1.0 "
		chacha = "CHACHA20 TLSv1.2"
	)
	return []suite{
		{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, strings.Fields("ECDHE-ECDSA-AES128-GCM-SHA256" + ecdsa + gcm + "AES128")},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, strings.Fields("ECDHE-ECDSA-AES256-GCM-SHA384" + ecdsa + gcm + "AES256")},
		{tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, strings.Fields("ECDHE-ECDSA-CHACHA20-POLY1305" + ecdsa + chacha)},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA, strings.Fields("ECDHE-ECDSA-AES128-SHA" + ecdsa + cbc + "AES128")},
		{tls.TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA, strings.Fields("ECDHE-ECDSA-AES256-SHA" + ecdsa + cbc + "AES256")},
		{tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, strings.Fields("ECDHE-RSA-AES128-GCM-SHA256" + rsa + gcm + "AES128")},
		{tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384, strings.Fields("ECDHE-RSA-AES256-GCM-SHA384" + rsa + gcm + "AES256")},
		{tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256, strings.Fields("ECDHE-RSA-CHACHA20-POLY1305" + rsa + chacha)},
		{tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA, strings.Fields("ECDHE-RSA-AES128-SHA" + rsa + cbc + "AES128")},
		{tls.TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA, strings.Fields("ECDHE-RSA-AES256-SHA" + rsa + cbc + "AES256")},
	}
}

// parseCiphers applies an OpenSSL cipher list to the suites that Go has. A
// word that names none of them selects nothing, as it does in OpenSSL, and
// the rules that only reorder are moot because Go picks the order.
func parseCiphers(list string) (ids []uint16, err error) {
	if list == "" {
		return nil, nil
	}
	rules := strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune(":, ", r) })
	for _, s := range suites() {
		if s.isSelectedBy(rules) {
			ids = append(ids, s.id)
		}
	}
	if len(ids) == 0 {
		return nil, errors.New("the list selects no supported suite; those are ECDHE with AES or ChaCha20")
	}
	return ids, nil
}

func (s suite) isSelectedBy(rules []string) (selected bool) {
	for _, rule := range rules {
		terms := strings.Split(strings.TrimLeft(rule, "!-+"), "+")
		if slices.ContainsFunc(terms, func(term string) bool { return !slices.Contains(s.words, term) }) {
			continue
		}
		switch rule[0] {
		case '!':
			return false
		case '-':
			selected = false
		case '+':
		default:
			selected = true
		}
	}
	return selected
}
