// Package signing makes and checks minisign keys and signatures of databases.
package signing

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"regexp"
	"time"

	"downloader/internal/names/text"

	"aead.dev/minisign"
)

// Suffix is what a signature's name adds to that of its database.
const Suffix = ".minisig"

// ErrOtherKey says that a signature is not by the key that it was checked against.
var ErrOtherKey = errors.New("its signature is by another key")

var errMismatch = errors.New("its signature does not match, so it was changed after signing; try later, or tell its maintainer")

// NewKey returns the files of a key pair, and the public key as an INI takes it.
// The secret one is encrypted if there is a password.
func NewKey(password string) (secret, public []byte, forINI string, err error) {
	publicKey, secretKey, err := minisign.GenerateKey(rand.Reader)
	if err != nil {
		return nil, nil, "", err
	}
	if password == "" {
		secret, err = secretKey.MarshalText()
	} else {
		secret, err = minisign.EncryptKey(password, secretKey)
	}
	public, publicErr := publicKey.MarshalText()
	return append(secret, '\n'), append(public, '\n'), publicKey.String(), errors.Join(err, publicErr)
}

// Sign returns the signature file of a message. It asks for the password only if the key has one.
func Sign(secret []byte, password func() (string, error), message io.Reader) ([]byte, error) {
	var key minisign.PrivateKey
	var err error
	if secret = bytes.TrimSpace(text.Plain(secret)); !minisign.IsEncrypted(secret) {
		err = key.UnmarshalText(secret)
	} else if given, askErr := password(); askErr != nil {
		return nil, askErr
	} else {
		key, err = minisign.DecryptKey(given, secret)
	}
	if err != nil {
		return nil, fmt.Errorf("it is not a minisign secret key, or the password is wrong: %w", err)
	}
	reader := minisign.NewReader(message)
	if _, err := io.Copy(io.Discard, reader); err != nil {
		return nil, err
	}
	return reader.SignWithComments(key, fmt.Sprint("timestamp:", time.Now().Unix()), fmt.Sprint(signerComment, key.Public())), nil
}

// PublicKeyIn returns the key, as an INI takes it, from the text of a .pub file or a part of one. Other text is returned as it is.
func PublicKeyIn(written []byte) string {
	plain := text.Plain(written)
	if key := publicKeyText.Find(plain); key != nil {
		return string(bytes.TrimSpace(key))
	}
	return string(bytes.TrimSpace(plain))
}

var publicKeyText = regexp.MustCompile(`\bRW[A-Za-z0-9+/]{54}(?:\s|$)`)

// Verify checks a signature file, in either of minisign's forms.
func Verify(publicKey string, message io.Reader, signature []byte) error {
	var key minisign.PublicKey
	if key.UnmarshalText([]byte(publicKey)) != nil {
		return errors.New("its signature cannot be checked: public_key is not a minisign public key; copy the second line of the .pub file")
	}
	var parsed minisign.Signature
	if parsed.UnmarshalText(signature) != nil { // Its comment is signed as it stands, so it is decoded only if it must be.
		signature = text.Plain(signature)
	}
	if parsed.UnmarshalText(signature) != nil {
		return errors.New("its signature is not in minisign's format")
	}
	if parsed.KeyID != key.ID() {
		return fmt.Errorf("%w (%X, not %X)", ErrOtherKey, parsed.KeyID, key.ID())
	}
	var valid bool
	var err error
	if parsed.Algorithm == minisign.HashEdDSA {
		reader := minisign.NewReader(message)
		_, err = io.Copy(io.Discard, reader)
		valid = reader.Verify(key, signature)
	} else { // The older form signs the message itself.
		var whole []byte
		whole, err = io.ReadAll(message)
		valid = minisign.Verify(key, whole, signature)
	}
	if err == nil && !valid {
		err = errMismatch
	}
	return err
}
