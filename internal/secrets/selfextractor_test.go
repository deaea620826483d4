package secrets_test

import (
	"errors"
	"strings"
	"testing"

	"downloader/internal/secrets"
	. "downloader/internal/testworld"
)

func TestBothHalvesOfASelfExtractorAreSearched(t *testing.T) {
	key := "-----BEGIN " + "PRIVATE KEY-----\n" + strings.Repeat("QUJD", 16) + "\n-----END PRIVATE KEY-----\n"
	for _, data := range []string{"#!/bin/sh\n" + key + Zip(Files{"a": "1"}), "#!/bin/sh\n" + Zip(Files{"a": key})} {
		if err := secrets.In(t.Context(), "setup.sh", strings.NewReader(data), int64(len(data))); !errors.As(err, new(*secrets.Key)) {
			t.Errorf("got %v", err)
		}
	}
}
