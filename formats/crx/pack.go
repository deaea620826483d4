package crx

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"fmt"
	"io"

	"google.golang.org/protobuf/encoding/protowire"

	"downloader/formats/zip"
	"downloader/internal/names/text"
)

// NewKey makes a signing key as Chromium does: RSA-2048, in PEM and PKCS #8.
func NewKey() ([]byte, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// IDOfKey is the ID of the extensions that a private key in PEM signs.
func IDOfKey(pemKey []byte) (string, error) {
	key, err := parseKey(pemKey)
	if err != nil {
		return "", err
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	return idOf(keyID(public)), err
}

func parseKey(pemKey []byte) (crypto.Signer, error) {
	for block, rest := pem.Decode(text.Plain(pemKey)); block != nil; block, rest = pem.Decode(rest) {
		parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
		if err != nil {
			parsed, err = x509.ParsePKCS1PrivateKey(block.Bytes)
		}
		if err != nil {
			parsed, err = x509.ParseECPrivateKey(block.Bytes)
		}
		if key, ok := parsed.(*rsa.PrivateKey); ok && err == nil {
			return key, nil
		}
		if key, ok := parsed.(*ecdsa.PrivateKey); ok && err == nil && key.Curve == elliptic.P256() {
			return key, nil
		}
	}
	return nil, errors.New("the key is not an unencrypted RSA or P-256 private key in PEM")
}

// Sign writes a CRX of the given version that holds a zip, and returns its ID.
// Equal input gives equal bytes.
func Sign(out io.Writer, zipped io.ReaderAt, size int64, pemKey []byte, version int) (id string, err error) {
	key, err := parseKey(pemKey)
	if err != nil {
		return "", err
	}
	archive, err := zip.Open(zipped, size)
	if err == nil {
		_, err = manifestOf(archive)
	}
	if err != nil {
		return "", fmt.Errorf("the extension cannot be packed: %w", err)
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return "", err
	}
	var header []byte
	switch _, isRSA := key.(*rsa.PrivateKey); {
	case version == 3:
		header, err = headerV3(key, public, io.NewSectionReader(zipped, 0, size))
	case version == 2 && isRSA:
		header, err = headerV2(key, public, io.NewSectionReader(zipped, 0, size))
	default:
		err = errors.New("the CRX version must be 3, or 2 with an RSA key")
	}
	if err == nil {
		_, err = out.Write(header)
	}
	if err == nil {
		_, err = io.Copy(out, io.NewSectionReader(zipped, 0, size))
	}
	return idOf(keyID(public)), err
}

func headerV2(key crypto.Signer, public []byte, payload io.Reader) ([]byte, error) {
	digest := sha1.New()
	if _, err := io.Copy(digest, payload); err != nil {
		return nil, err
	}
	signature, err := key.Sign(nil, digest.Sum(nil), crypto.SHA1)
	return append(append(start(2, len(public), len(signature)), public...), signature...), err
}

func headerV3(key crypto.Signer, public []byte, payload io.Reader) ([]byte, error) {
	signed := appendField(nil, fieldID, keyID(public))
	digest, err := digestV3(signed, payload)
	if err != nil {
		return nil, err
	}
	signature, err := key.Sign(nil, digest, crypto.SHA256) // With no randomness, ECDSA follows RFC 6979.
	kind := protowire.Number(fieldRSA)
	if _, ok := key.(*ecdsa.PrivateKey); ok {
		kind = fieldECDSA
	}
	header := appendField(nil, kind, appendField(appendField(nil, fieldKey, public), fieldSignature, signature))
	header = appendField(header, fieldSignedData, signed)
	return append(start(3, len(header)), header...), err
}

func start(words ...int) []byte {
	out := []byte(magic)
	for _, word := range words {
		out = binary.LittleEndian.AppendUint32(out, uint32(word))
	}
	return out
}

func appendField(message []byte, number protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(message, number, protowire.BytesType), value)
}
