package secrets_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
	"downloader/internal/trust/secrets"
)

func TestBothHalvesOfASelfExtractorAreSearched(t *testing.T) {
	der, _ := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed([]byte(Noise("key", ed25519.SeedSize))))
	key := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	for _, data := range []string{"#!/bin/sh\n" + key + Zip(Files{"a": "1"}), "#!/bin/sh\n" + Zip(Files{"a": key})} {
		if err := new(secrets.Permit).In(t.Context(), "setup.sh", strings.NewReader(data), int64(len(data))); !errors.As(err, new(*secrets.Key)) {
			t.Errorf("got %v", err)
		}
	}
}
