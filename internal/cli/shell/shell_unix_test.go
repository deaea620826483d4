//go:build unix

package shell

import (
	"os"
	"path/filepath"
	"testing"
)

func TestTheWorkingFolderIsSearchedLast(t *testing.T) {
	folder := t.TempDir()
	for _, name := range []string{"cat", "only-here"} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte("#!/bin/sh\necho "+name+"\n"), 0o777); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", ".:"+os.Getenv("PATH"))
	if out, err := Command(t.Context(), "cat /dev/null; only-here", folder).Output(); string(out) != "only-here\n" {
		t.Fatalf("%q, %v", out, err)
	}
}
