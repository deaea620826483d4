package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"downloader/db/publish"
	"downloader/internal/address"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/names/versions"
	"downloader/internal/trust/selfupdate"
	"downloader/internal/trust/signing"
)

// updates is what self-update needs of a release: what is built in, and the means to publish.
type updates struct {
	selfupdate.Build
	baseURL string
	secret  []byte
}

// newUpdates tries the key pair before anything is built, as a program with the wrong key could never update.
func newUpdates(version, baseURL, keyFile string) (u updates, err error) {
	if _, err := versions.ParseDotted(version); err != nil {
		return u, fmt.Errorf("--version: %w", err)
	}
	u.Version = version
	if baseURL == "" && keyFile == "" {
		return u, nil
	}
	if baseURL == "" || keyFile == "" {
		return u, errors.New("--base-url and --key go together\n" + usage)
	}
	base, err := address.Parse(baseURL)
	if err != nil || address.Check(base, address.Private) != nil || base.User != nil || strings.ContainsAny(baseURL, "?#") {
		return u, errors.New("--base-url must be an http or https URL without a password or query, as every program carries it")
	}
	u.baseURL = strings.TrimSuffix(base.String(), "/") + "/"
	u.URL = u.baseURL + publish.DatabaseName
	if u.secret, err = os.ReadFile(keyFile); err != nil {
		return u, fmt.Errorf("%w\nMake a key with: downloader db keygen", err)
	}
	publicFile := strings.TrimSuffix(keyFile, ".key") + ".pub"
	public, err := os.ReadFile(publicFile)
	if err != nil {
		return u, fmt.Errorf("%w\nThe public key must be beside the secret one", err)
	}
	public = bytes.TrimSpace(public)
	u.Key = string(public[bytes.LastIndexByte(public, '\n')+1:])
	if _, err := u.sign(nil); err != nil {
		return u, fmt.Errorf("%s and %s cannot be used: %w", keyFile, publicFile, err)
	}
	return u, nil
}

func (u updates) sign(message []byte) ([]byte, error) {
	password := func() (string, error) { return os.Getenv("DOWNLOADER_KEY_PASSWORD"), nil }
	signature, err := signing.Sign(u.secret, password, bytes.NewReader(message))
	if err != nil {
		return nil, err
	}
	return signature, signing.Verify(u.Key, bytes.NewReader(message), signature)
}

// publish makes a signed database of the programs in a folder.
func (u updates) publish(programs, out string, stdout io.Writer) error {
	if u.URL == "" {
		fmt.Fprintf(stdout, "These programs cannot update themselves. For that, give --base-url and --key.\n")
		return nil
	}
	ctx := context.Background()
	recipe := publish.Recipe{ID: selfupdate.DatabaseID, BaseURL: u.baseURL}
	built, err := publish.Build{Recipe: recipe, Folder: programs, Out: out, Now: time.Now().Unix()}.Run(ctx)
	if err != nil {
		return fmt.Errorf("%s: %w %v", out, err, built.Findings)
	}
	path := filepath.Join(out, publish.DatabaseName)
	database, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	signature, err := u.sign(database)
	if err != nil {
		return err
	}
	if err := atomicfile.Write(ctx, path+signing.Suffix, atomicfile.Bytes(signature)); err != nil {
		return err
	}
	fmt.Fprintf(stdout, "%s\n", path)
	return os.Remove(filepath.Join(out, built.DropIn)) // It is not a database for cards.
}
