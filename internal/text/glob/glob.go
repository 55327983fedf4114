// Package glob matches text against the patterns of KEYS, PSUBSCRIBE, CONFIG GET and ACL.
//
// The rules are those of Redis, odd corners included, and work on bytes:
//
//	?       any one byte
//	*       any run of bytes
//	[a-cx]  one byte of a set; [^a-cx] one byte outside it; a set left open ends with the pattern
//	\x      the byte x; a backslash that ends the pattern stands for itself
//
// The empty text matches only the empty pattern, so not even "*". Where Redis lets a lone star
// match it (KEYS and SCAN), the caller skips the match, as Redis does.
//
// No pattern is invalid. A match allocates nothing, does not recurse, and takes at most
// len(pattern) * len(text) steps.
package glob

// Match reports whether all of text matches pattern.
func Match(pattern, text []byte) bool { return match(pattern, text, false) }

// MatchFold is Match without regard to ASCII letter case.
func MatchFold(pattern, text []byte) bool { return match(pattern, text, true) }

// MatchString is Match for strings.
func MatchString(pattern, text string) bool { return match(pattern, text, false) }

// MatchStringFold is MatchFold for strings.
func MatchStringFold(pattern, text string) bool { return match(pattern, text, true) }

type byteString interface{ string | []byte }

// match remembers only the latest star. Every other element takes exactly one byte, so whatever
// a longer run for an earlier star could match, a longer run for the latest one matches too.
func match[S byteString](pattern, text S, fold bool) bool {
	if len(text) == 0 {
		return len(pattern) == 0
	}
	p, t := 0, 0
	afterStar, starEnd := -1, 0
	for t < len(text) {
		if p < len(pattern) {
			if pattern[p] == '*' {
				p++
				if p == len(pattern) {
					return true
				}
				afterStar, starEnd = p, t
				continue
			}
			if next, ok := matchElement(pattern, p, text[t], fold); ok {
				p, t = next, t+1
				continue
			}
		}
		if afterStar < 0 {
			return false
		}
		starEnd++
		p, t = afterStar, starEnd
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

// matchElement tests c against the element at pattern[p] and returns where the next one starts.
func matchElement[S byteString](pattern S, p int, c byte, fold bool) (next int, ok bool) {
	switch pattern[p] {
	case '?':
		return p + 1, true
	case '[':
		return matchSet(pattern, p+1, c, fold)
	case '\\':
		if p+1 < len(pattern) {
			p++
		}
	}
	return p + 1, folded(pattern[p], fold) == folded(c, fold)
}

// matchSet is matchElement for a set whose members start at pattern[p].
func matchSet[S byteString](pattern S, p int, c byte, fold bool) (next int, ok bool) {
	negated := p < len(pattern) && pattern[p] == '^'
	if negated {
		p++
	}
	found := false
	for p < len(pattern) {
		switch {
		case pattern[p] == '\\' && p+1 < len(pattern):
			// Redis does not fold an escaped member.
			found = found || pattern[p+1] == c
			p += 2
		case pattern[p] == ']':
			return p + 1, found != negated
		case p+2 < len(pattern) && pattern[p+1] == '-':
			found = found || inRange(pattern[p], pattern[p+2], c, fold)
			p += 3
		default:
			found = found || folded(pattern[p], fold) == folded(c, fold)
			p++
		}
	}
	return p, found != negated
}

// inRange takes the ends in either order. Bytes compare as signed, as in Redis on x86-64.
func inRange(from, to, c byte, fold bool) bool {
	if int8(from) > int8(to) {
		from, to = to, from
	}
	at := int8(folded(c, fold))
	return int8(folded(from, fold)) <= at && at <= int8(folded(to, fold))
}

func folded(c byte, fold bool) byte {
	if fold && 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
