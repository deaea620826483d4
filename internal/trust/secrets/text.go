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

// searchText tells found the fingerprint of each key in a stream, some twice, until that returns true.
func searchText(r io.Reader, found func(fingerprint string) bool) bool {
	piece := make([]byte, 8*longestKey)
	for kept := 0; ; kept = copy(piece, piece[len(piece)-longestKey:]) {
		n, err := io.ReadFull(r, piece[kept:])
		if err != nil {
			return searchPiece(piece[:kept+n], kept+n, found)
		}
		// What starts near the end is judged whole, in the next piece.
		if searchPiece(piece, len(piece)-longestKey/2, found) {
			return true
		}
	}
}

// searchPiece is searchText for the keys that start in text[:limit].
func searchPiece(text []byte, limit int, found func(fingerprint string) bool) bool {
	anyAt := func(mark string, identify func(before, from []byte) string) bool {
		for at := 0; at < limit; at++ {
			next := bytes.Index(text[at:], []byte(mark))
			at += next
			if next < 0 || at >= limit {
				break
			}
			if fingerprint := identify(text[max(0, at-64):at], text[at:min(len(text), at+longestKey/2)]); fingerprint != "" && found(fingerprint) {
				return true
			}
		}
		return false
	}
	minisign := func(_, from []byte) string { return ofMinisign(minisignKey.Find(from)) }
	putty := func(_, from []byte) string { return ofText(puttyKey.Find(from)) }
	pem := func(before, from []byte) string { return ofPEM(bodyOfPEM(before, from), isLocked(before, from)) }
	return anyAt("PRIVATE KEY", pem) || anyAt("RWQAAEIy", minisign) || anyAt("RWRTY0Iy", minisign) || anyAt("Private-Lines: ", putty)
}

// isLocked reports whether a PEM key has a password, which its first line or the header below that says.
func isLocked(before, from []byte) bool {
	const headerWithin = 64
	return bytes.HasSuffix(before, []byte("ENCRYPTED ")) || bytes.Contains(from[:min(len(from), headerWithin)], []byte("Proc-Type"))
}

// bodyOfPEM is a key's base64. It is nil for a mention of its first line, and for an example with a made-up or shortened body.
func bodyOfPEM(before, from []byte) []byte {
	start := pemStart.Find(from)
	if start == nil || !pemBegin.Match(before) {
		return nil
	}
	rest := escapedEOL.ReplaceAll(from[len(start):], []byte("\n"))
	match := pemBody.FindSubmatch(pemHeader.ReplaceAll(rest, nil))
	if match == nil {
		return nil
	}
	body := bytes.Join(base64Word.FindAll(match[1], -1), nil)
	const shortest, leastVariety = 64, 16 // The shortest is an Ed25519 key.
	if len(body) < shortest || variety(body) < leastVariety {
		return nil
	}
	// Long DER states its length. Much less than that is only the public start of a key.
	if der, _ := base64.StdEncoding.DecodeString(string(body[:8])); der[0] == 0x30 && der[1] == 0x82 && !bytes.Contains(rest, []byte("DEK-Info")) {
		if len(body)*3/4 <= (int(der[2])<<8|int(der[3]))/4 {
			return nil
		}
	}
	return body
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
