package secrets

import (
	"bytes"
	"encoding/base64"
	"io"
	"regexp"
)

// longestKey is more than the text of any key in use. Text is searched in pieces that overlap by this much.
const longestKey = 32 << 10

var (
	pemStart  = regexp.MustCompile(`^PRIVATE KEY(?: BLOCK)? ?-{4,}`)
	pemBegin  = regexp.MustCompile(`-{4} ?BEGIN [A-Z0-9 ]*$`)
	pemHeader = regexp.MustCompile(`(?:Proc-Type|DEK-Info): *\S+|(?:Comment|Version|Subject|Charset): [^\r\n]*`)
	// pemBody allows for the indents, quotes and comment marks of a key that was pasted into another file.
	pemBody    = regexp.MustCompile("^[\\s\"'`,#>*+\\\\]*([A-Za-z0-9+/]{32}[A-Za-z0-9+/=\\s\"'`,#>*\\\\]*)(?:-{4,} ?END |$)")
	base64Word = regexp.MustCompile(`[A-Za-z0-9+/]{2,}`)
	escapedEOL = regexp.MustCompile(`\\+[nr]`)

	// A minisign key is 158 bytes. The first six name its algorithms, with or without scrypt.
	minisignKey = regexp.MustCompile(`^RW(?:QAAEIy|RTY0Iy)[A-Za-z0-9+/]{203}`)
	puttyKey    = regexp.MustCompile(`^Private-Lines: \d+\s+[A-Za-z0-9+/]{40}`)
)

// searchText reports whether a stream has a key anywhere in it.
func searchText(r io.Reader) bool {
	piece := make([]byte, 8*longestKey)
	for kept := 0; ; kept = copy(piece, piece[len(piece)-longestKey:]) {
		n, err := io.ReadFull(r, piece[kept:])
		if err != nil {
			return hasKey(piece[:kept+n], kept+n)
		}
		// What starts near the end is judged whole, in the next piece.
		if hasKey(piece, len(piece)-longestKey/2) {
			return true
		}
	}
}

// hasKey reports whether a key starts in text[:limit].
func hasKey(text []byte, limit int) bool {
	anyAt := func(mark string, isKey func(before, from []byte) bool) bool {
		for at := 0; at < limit; at++ {
			next := bytes.Index(text[at:], []byte(mark))
			at += next
			if next < 0 || at >= limit {
				break
			}
			if isKey(text[max(0, at-64):at], text[at:min(len(text), at+longestKey/2)]) {
				return true
			}
		}
		return false
	}
	isMinisign := func(_, from []byte) bool { return minisignKey.Match(from) }
	return anyAt("PRIVATE KEY", isPEM) || anyAt("RWQAAEIy", isMinisign) || anyAt("RWRTY0Iy", isMinisign) ||
		anyAt("Private-Lines: ", func(_, from []byte) bool { return puttyKey.Match(from) })
}

// isPEM tells a key from a mention of its first line, and from an example with a made-up or shortened body.
func isPEM(before, from []byte) bool {
	start := pemStart.Find(from)
	if start == nil || !pemBegin.Match(before) {
		return false
	}
	rest := escapedEOL.ReplaceAll(from[len(start):], []byte("\n"))
	match := pemBody.FindSubmatch(pemHeader.ReplaceAll(rest, nil))
	if match == nil {
		return false
	}
	body := bytes.Join(base64Word.FindAll(match[1], -1), nil)
	const shortest, leastVariety = 64, 16 // The shortest is an Ed25519 key.
	if len(body) < shortest || variety(body) < leastVariety {
		return false
	}
	// Long DER states its length. Much less than that is only the public start of a key.
	if der, _ := base64.StdEncoding.DecodeString(string(body[:8])); der[0] == 0x30 && der[1] == 0x82 && !bytes.Contains(rest, []byte("DEK-Info")) {
		return len(body)*3/4 > (int(der[2])<<8|int(der[3]))/4
	}
	return true
}

// variety counts the different characters of a text.
func variety(text []byte) (count int) {
	var seen [256]bool
	for _, c := range text {
		if !seen[c] {
			seen[c], count = true, count+1
		}
	}
	return count
}
