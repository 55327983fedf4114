// Package words splits and quotes lines by Redis's rules, which inline
// commands, config files and MONITOR share.
package words

import (
	"bytes"
	"encoding/hex"
	"errors"
	"strings"
)

// The ways in which a line can be malformed.
var (
	ErrUnclosedQuote  = errors.New("unbalanced quotes")
	ErrTextAfterQuote = errors.New("a closing quote must be followed by a space")
)

const (
	escapeLetters = "nrtba"
	escapedBytes  = "\n\r\t\b\a"
)

// Append appends the words of line to dst. A word without quotes points into line.
func Append(dst [][]byte, line []byte) ([][]byte, error) {
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return dst, nil
		}
		end := 0
		for end < len(line) && !endsWord(line[end]) {
			end++
		}
		word := line[:end:end]
		line = line[end:]
		if len(line) > 0 && (line[0] == '"' || line[0] == '\'') {
			var err error
			word, line, err = appendQuoted(word, line)
			if err != nil {
				return dst, err
			}
		}
		dst = append(dst, word)
	}
}

func isSpace(b byte) bool { return b == ' ' || (b >= '\t' && b <= '\r') }

// endsWord leaves out two of the characters that are skipped before a word.
func endsWord(b byte) bool { return (isSpace(b) && b != '\v' && b != '\f') || b == '"' || b == '\'' }

func appendQuoted(word, line []byte) (_, rest []byte, err error) {
	quote := line[0]
	for rest = line[1:]; len(rest) > 0; {
		if rest[0] == quote {
			if len(rest) > 1 && !isSpace(rest[1]) {
				return nil, nil, ErrTextAfterQuote
			}
			return word, rest[1:], nil
		}
		next, size := unescape(rest, quote)
		word, rest = append(word, next), rest[size:]
	}
	return nil, nil, ErrUnclosedQuote
}

func unescape(text []byte, quote byte) (next byte, size int) {
	if text[0] != '\\' || len(text) == 1 || (quote == '\'' && text[1] != quote) {
		return text[0], 1
	}
	if text[1] == 'x' && len(text) >= 4 {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], text[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if at := strings.IndexByte(escapeLetters, text[1]); at >= 0 {
		return escapedBytes[at], 2
	}
	return text[1], 2
}

// AppendQuoted appends word in double quotes, as printable ASCII that Append
// reads back unchanged.
func AppendQuoted(dst, word []byte) []byte {
	dst = append(dst, '"')
	for i, b := range word {
		switch at := strings.IndexByte(escapedBytes, b); {
		case b == '"' || b == '\\':
			dst = append(dst, '\\', b)
		case at >= 0:
			dst = append(dst, '\\', escapeLetters[at])
		case b < ' ' || b > '~':
			dst = hex.AppendEncode(append(dst, '\\', 'x'), word[i:i+1])
		default:
			dst = append(dst, b)
		}
	}
	return append(dst, '"')
}

// Is reports whether word is the given lower-case ASCII keyword, in any case.
func Is(word []byte, keyword string) bool {
	if len(word) != len(keyword) {
		return false
	}
	for i, b := range word {
		if b >= 'A' && b <= 'Z' {
			b += 'a' - 'A'
		}
		if b != keyword[i] {
			return false
		}
	}
	return true
}

// UpToNUL returns as much of word as Redis sees where it treats an argument as a C string.
func UpToNUL(word []byte) []byte {
	text, _, _ := bytes.Cut(word, []byte{0})
	return text
}
