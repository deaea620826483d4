package crx

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"math/big"

	"google.golang.org/protobuf/encoding/protowire"
)

const (
	idBytes    = 16
	maxKeyBits = 16384
)

var errSignature = errors.New("its signature does not match its content, so it is damaged or forged")

// A proof is a public key, as DER, and its signature.
type proof struct {
	key, signature []byte
	ecdsa          bool
}

func (p *proof) setField(number protowire.Number, value []byte) {
	switch number {
	case fieldKey:
		p.key = value
	case fieldSignature:
		p.signature = value
	}
}

func keyID(key []byte) []byte {
	sum := sha256.Sum256(key)
	return sum[:idBytes]
}

// idOf spells an ID in the letters a to p.
func idOf(id []byte) string {
	letters := make([]byte, 0, 2*len(id))
	for _, b := range id {
		letters = append(letters, 'a'+b>>4, 'a'+b&0xf)
	}
	return string(letters)
}

func (p *proof) verify(hash crypto.Hash, digest []byte) error {
	parsed, _ := x509.ParsePKIXPublicKey(p.key)
	var valid bool
	switch key := parsed.(type) {
	case *rsa.PublicKey:
		valid = !p.ecdsa && verifyRSA(key, hash, digest, p.signature)
	case *ecdsa.PublicKey:
		valid = p.ecdsa && key.Curve == elliptic.P256() && ecdsa.VerifyASN1(key, digest, p.signature)
	default:
		return errors.New("the key of its signature cannot be read")
	}
	if !valid {
		return errSignature
	}
	return nil
}

// digestInfo is the DER that PKCS #1 puts in front of a digest.
var digestInfo = map[crypto.Hash]string{
	crypto.SHA1:   "\x30\x21\x30\x09\x06\x05\x2b\x0e\x03\x02\x1a\x05\x00\x04\x14",
	crypto.SHA256: "\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20",
}

// verifyRSA also takes the 512 to 1023 bits that Chromium accepts. Go's switch for them
// would weaken TLS in the whole program.
func verifyRSA(key *rsa.PublicKey, hash crypto.Hash, digest, signature []byte) bool {
	if bits := key.N.BitLen(); bits >= 1024 || bits < 512 {
		return bits <= maxKeyBits && rsa.VerifyPKCS1v15(key, hash, digest, signature) == nil
	}
	number, tail := new(big.Int).SetBytes(signature), append([]byte("\x00"+digestInfo[hash]), digest...)
	want := append(append([]byte{0, 1}, bytes.Repeat([]byte{0xff}, key.Size()-2-len(tail))...), tail...)
	return key.E >= 3 && len(signature) == key.Size() && number.Cmp(key.N) < 0 &&
		bytes.Equal(number.Exp(number, big.NewInt(int64(key.E)), key.N).FillBytes(make([]byte, key.Size())), want)
}
