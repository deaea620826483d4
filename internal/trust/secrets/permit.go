package secrets

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"downloader/internal/archive/container"
	"downloader/internal/names/relpath"
	"downloader/internal/tree"
)

// RecordName is the file in which a build lists the fingerprints of the keys that it was allowed to publish.
const RecordName = "allowed-keys.txt"

// A Permit lets keys through that are no secret, such as the test keys of npm packages.
// It is safe for concurrent use, and the zero value lets none through.
type Permit struct {
	// Globs match a key's path or a folder above it. In an archive, that path may start at the archive's root.
	Globs *tree.Globs
	// Signers are the fingerprints of the keys that sign what is being made, which nothing lets through.
	Signers []string

	recorded []string

	mu      sync.Mutex
	allowed map[string]string // a file for each fingerprint
	holders map[string]bool   // all the files that they were found in
}

// Recorded lets through the keys that a record lists, wherever they are.
func Recorded(record []byte) *Permit { return &Permit{recorded: strings.Fields(string(record))} }

// Lists reports whether the record has a fingerprint.
func (p *Permit) Lists(fingerprint string) bool {
	unmarked := strings.TrimPrefix(fingerprint, lockedPEM) // Older records lack that mark.
	return slices.Contains(p.recorded, fingerprint) || slices.Contains(p.recorded, unmarked)
}

// Record adds the keys that the globs have let through to an earlier record. It is empty if there are none.
func (p *Permit) Record(earlier []byte) (record []byte) {
	all := slices.AppendSeq(Recorded(earlier).recorded, maps.Keys(p.allowed))
	slices.Sort(all)
	for _, fingerprint := range slices.Compact(all) {
		record = append(record, fingerprint+"\n"...)
	}
	return record
}

// LetThrough reports whether the globs have allowed a key in a file.
func (p *Permit) LetThrough(file string) bool { return p.holders[file] }

// RefuseSigner fails if a key that was let through has turned out to sign something.
func (p *Permit) RefuseSigner(fingerprint, signed string) error {
	if file, allowed := p.allowed[fingerprint]; allowed {
		return fmt.Errorf("%s holds the private key that signs %s, which can never be allowed; move it away, or leave it out with --exclude GLOB", file, signed)
	}
	return nil
}

// allows takes the name of a file, and then those of the members that lead to the key.
func (p *Permit) allows(file string, trail []string, fingerprint string) bool {
	if p.Lists(fingerprint) {
		return true
	}
	if !p.covers(trail) {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.allowed == nil {
		p.allowed, p.holders = map[string]string{}, map[string]bool{}
	}
	p.allowed[fingerprint], p.holders[file] = file, true
	return true
}

func (p *Permit) covers(trail []string) bool {
	if archive, beside, found := strings.Cut(trail[0], container.UnpackedSuffix+"/"); found && p.covers(slices.Concat([]string{archive, beside}, trail[1:])) {
		return true // What an asar keeps beside it counts as its member too.
	}
	for i := range trail {
		name := strings.Join(trail[i:], "/")
		if p.Globs.Match(name) || slices.ContainsFunc(slices.Collect(relpath.Parents(name)), p.Globs.Match) {
			return true
		}
	}
	return false
}

// maySign reports whether a key is one of the signers, or cannot be told from one.
func maySign(signers []string, fingerprint string) bool {
	return slices.ContainsFunc(signers, func(signer string) bool {
		locked := lockedPEM
		if strings.HasPrefix(signer, minisignMark) {
			locked = lockedMark
		}
		return signer == fingerprint || signer != "" && strings.HasPrefix(fingerprint, locked)
	})
}
