package secrets_test

import (
	"encoding/pem"
	"errors"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
	"downloader/internal/tree"
	"downloader/internal/trust/secrets"
)

func TestAKeyWithAPasswordMayBeTheOneThatSignsAnExtension(t *testing.T) {
	body := []byte(Noise("locked", 1200))
	for _, block := range []*pem.Block{
		{Type: "ENCRYPTED PRIVATE KEY", Bytes: body},
		{Type: "RSA PRIVATE KEY", Bytes: body, Headers: map[string]string{"Proc-Type": "4,ENCRYPTED", "DEK-Info": "AES-128-CBC,00"}},
	} {
		key := string(pem.EncodeToMemory(block))
		for signer, refused := range map[string]bool{strings.Repeat("a", 32): true, "minisign-1": false, "": false} {
			everything, _ := tree.ParseGlobs("allow keys in", []string{"**"})
			err := (&secrets.Permit{Globs: everything, Signers: []string{signer}}).In(t.Context(), "key.pem", strings.NewReader(key), int64(len(key)))
			if errors.As(err, new(*secrets.Key)) != refused {
				t.Errorf("%s beside the signer %q: %v", block.Type, signer, err)
			}
		}
	}
}
