package signing

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"downloader/internal/names/text"
)

// signerComment starts the first line of our signatures, and the public key ends it. No sync trusts
// that line. It lets a publisher's own commands tell a stale signature, and mend a lost drop-in.
const signerComment = "signature from the public key "

var (
	sectionLine = regexp.MustCompile(`^\s*\[\s*(.*?)\s*\]`)
	keyLine     = regexp.MustCompile(`(?i)^\s*public_key\s*[=:]\s*["']?([^\s"';#]*)`)
	signerLine  = regexp.MustCompile(`^untrusted comment: ` + signerComment + `(RW[A-Za-z0-9+/]{54})\s`)
)

// DropInName is the file name of the INI that users of a database are given.
func DropInName(id string) string { return "downloader_" + text.Slug(id) + ".ini" }

// Signer returns the public key that a signature made by Sign names, or "".
func Signer(signature []byte) string {
	if match := signerLine.FindSubmatch(signature); match != nil {
		return string(match[1])
	}
	return ""
}

// Pinned returns the public_key of a database's section, or "".
func Pinned(ini []byte, id string) string {
	lines := text.Lines(ini)
	if _, at := locate(lines, id); at >= 0 {
		return keyLine.FindStringSubmatch(lines[at].Text)[1]
	}
	return ""
}

// Pin sets the public_key of a database's section, if the INI has one, and keeps the other lines.
func Pin(ini []byte, id, publicKey string) (pinned []byte, hasSection bool) {
	lines := text.Lines(ini)
	line := text.Line{Text: "public_key = " + publicKey}
	switch last, at := locate(lines, id); {
	case last < 0:
		return ini, false
	case at < 0:
		lines = slices.Insert(lines, last+1, line)
	default:
		lines[at] = line
	}
	for _, line := range lines {
		pinned = append(pinned, line.Text+"\n"...)
	}
	return pinned, true
}

// locate finds a section's last line and its public_key. Either may be -1.
func locate(lines []text.Line, id string) (last, key int) {
	last, key = -1, -1
	inside := false
	for i, line := range lines {
		if match := sectionLine.FindStringSubmatch(line.Text); match != nil {
			inside = strings.EqualFold(match[1], id)
		}
		if inside && strings.TrimSpace(line.Text) != "" {
			if last = i; keyLine.MatchString(line.Text) {
				key = i
			}
		}
	}
	return last, key
}

// ErrUnpinned says that a database is signed, but that its users are not told to check.
var ErrUnpinned = errors.New("its signature protects nobody, as its drop-in has no public_key; run db sign, or add the second line of the .pub file as public_key")

// Audit tells a publisher what is wrong with a database's signature. dropIn and signature are nil if missing.
func Audit(database io.Reader, id string, dropIn, signature []byte) error {
	pinned, signer := Pinned(dropIn, id), Signer(signature)
	key := cmp.Or(pinned, signer)
	switch {
	case signature == nil && pinned == "":
		return nil
	case signature == nil:
		return errors.New("it has no signature, and its drop-in asks for one; run db sign before you upload it")
	case signer != "" && signer != key:
		return errors.New("its signature is not by the public_key in its drop-in; run db sign with the key that users have")
	case key != "":
		if err := Verify(key, database, signature); errors.Is(err, errMismatch) {
			return ErrStale
		} else if err != nil {
			return err
		}
	}
	if pinned == "" && dropIn != nil {
		return ErrUnpinned
	}
	return nil
}

// ErrStale says that a database has changed since it was signed.
var ErrStale = errors.New("its signature is now stale; run db sign again before you upload it")
