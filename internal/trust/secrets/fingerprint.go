package secrets

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"strings"

	"downloader/formats/crx"
	"downloader/internal/names/text"
)

// A fingerprint names a key and gives nothing of it away. That of a key which can sign an
// extension or a database is the ID by which its signatures name it, however the key is written.
const (
	minisignMark = "minisign-"
	lockedMark   = "locked-minisign-" // its ID is behind its password
	lockedPEM    = "locked-pem-"
)

// Fingerprint is that of the first key in a file's content, or "".
func Fingerprint(keyFile []byte) (first string) {
	plain := text.Plain(keyFile)
	searchPiece(plain, len(plain), func(fingerprint string) bool {
		first = fingerprint
		return true
	})
	return first
}

// OfPublicKey is the fingerprint of the secret half of a minisign key, or "" if that is none.
func OfPublicKey(publicKey string) string {
	const idAt = 2
	return minisignID(publicKey, idAt)
}

func ofMinisign(key []byte) string {
	if strings.HasPrefix(string(key), "RWRTY0Iy") {
		return lockedMark + ofText(key)
	}
	const idAt = 54
	return minisignID(string(key), idAt)
}

func minisignID(encoded string, at int) string {
	key, _ := base64.RawStdEncoding.DecodeString(encoded) // What comes before a fault is enough.
	if len(key) < at+8 {
		return ""
	}
	return fmt.Sprintf("%s%X", minisignMark, binary.LittleEndian.Uint64(key[at:]))
}

func ofPEM(body []byte, locked bool) string {
	if locked && body != nil {
		return lockedPEM + ofText(body)
	}
	der, _ := base64.RawStdEncoding.DecodeString(string(body)) // If that fails, so does the next step.
	if id, err := crx.IDOfKey(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})); err == nil {
		return id
	}
	return ofText(body)
}

func ofText(key []byte) string {
	if key == nil {
		return ""
	}
	return fmt.Sprintf("%.16x", sha256.Sum256(key))
}
