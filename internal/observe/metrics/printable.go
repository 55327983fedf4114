package metrics

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Printable spells each byte that is not UTF-8 as \xNN. One such byte in a label
// would fail a whole scrape, and replacing them all alike would merge names.
func Printable(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	var spelled strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&spelled, `\x%02x`, text[0])
		} else {
			spelled.WriteString(text[:size])
		}
		text = text[size:]
	}
	return spelled.String()
}
