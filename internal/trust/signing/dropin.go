package signing

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"strings"

	"downloader/internal/names/ini"
	"downloader/internal/names/text"
)

// signerComment starts the first line of our signatures, and the public key ends it. No sync trusts
// that line. It lets a publisher's own commands tell a stale signature, and mend a lost drop-in.
const signerComment = "signature from the public key "

var signerLine = regexp.MustCompile(`^untrusted comment: ` + signerComment + `(RW[A-Za-z0-9+/]{54})\s`)

const keyName = "public_key"

var dropInKeys = ini.Keys{Known: []string{"db_url", "description", "filter", keyName}}

// DropInName is the file name of the INI that users of a database are given.
func DropInName(id string) string { return "downloader_" + text.Slug(id) + ".ini" }

// Signer returns the public key that a signature made by Sign names, or "".
func Signer(signature []byte) string {
	if match := signerLine.FindSubmatch(text.Plain(signature)); match != nil {
		return string(match[1])
	}
	return ""
}

// Pinned returns the public_key of a database's section, or "".
func Pinned(dropIn []byte, id string) (publicKey string) {
	file, _ := ini.Parse("", dropIn, dropInKeys) // Users could not read a key from it either.
	for _, p := range file.Pairs(strings.ToLower(id)) {
		if p.Key == keyName {
			publicKey = ini.Unquote(p.Value)
		}
	}
	return publicKey
}

// KeyInUse is the public key that a database's drop-in has, or else its signature, or "".
func KeyInUse(dropIn []byte, id string, signature []byte) string {
	return cmp.Or(Pinned(dropIn, id), Signer(signature))
}

// Pin sets the public_key of a database's section. It returns nil if the drop-in has no such section.
func Pin(name string, dropIn []byte, id, publicKey string) ([]byte, error) {
	file, err := ini.Parse(name, dropIn, dropInKeys)
	if err != nil || len(file.Pairs(strings.ToLower(id))) == 0 {
		return nil, err
	}
	return file.With(id, keyName, &publicKey)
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
