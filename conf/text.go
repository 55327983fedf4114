package conf

import (
	"bytes"
	"errors"
	"strings"

	"golang.org/x/text/encoding/unicode"
)

const byteOrderMark = "\uFEFF"

// Decode returns the lines of a text file, without their endings. It takes
// UTF-8 and UTF-16, with or without a byte-order mark, and LF, CRLF or CR
// endings. Other bytes pass unchanged, because a password need not be UTF-8.
func Decode(data []byte) ([]string, error) {
	text, err := decodeText(data)
	return splitLines(text), err
}

func decodeText(data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return "", errors.New("the file is UTF-32; save it as UTF-8")
	}
	if order, isWide := utf16Order(data); isWide {
		if len(data)%2 != 0 {
			return "", errors.New("the file starts as UTF-16 but has an odd length; save it as UTF-8")
		}
		var err error
		data, err = unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Bytes(data)
		if err != nil {
			return "", err
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("the file holds NUL bytes: it is not text, or it mixes encodings")
	}
	return string(data), nil
}

// utf16Order recognises UTF-16 by its mark, or else by the zero half of the
// ASCII character that every config file starts with.
func utf16Order(data []byte) (order unicode.Endianness, isWide bool) {
	if len(data) < 2 {
		return order, false
	}
	switch first, second := data[0], data[1]; {
	case first == 0xff && second == 0xfe, first != 0 && second == 0:
		return unicode.LittleEndian, true
	case first == 0xfe && second == 0xff, first == 0 && second != 0:
		return unicode.BigEndian, true
	}
	return order, false
}

func splitLines(text string) []string {
	if text == "" {
		return nil
	}
	ending := "\n"
	if !strings.Contains(text, ending) {
		ending = "\r"
	}
	lines := strings.Split(strings.TrimSuffix(text, ending), ending)
	for i, line := range lines {
		// Joining files with cat leaves marks in the middle too.
		lines[i] = strings.TrimRight(strings.TrimLeft(line, byteOrderMark), "\r")
	}
	return lines
}
