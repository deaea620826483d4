// Package install is the only writer to the card: staging, commit, journal, state and undo.
//
// Its write order follows from three invariants, which hold at any kill or power cut:
//
//  1. Content is durable under a staging name before a rename gives it its final one.
//  2. The journal names a change, and the version that it displaces is safe, before it happens.
//  3. Renames are durable before the state says so, and the state before the journal ends.
//
// exFAT has no journal of its own, so after an unclean end every file that ours names is hashed.
// There and on FAT two more hold, for which package disk has the reasons:
//
//  4. A replacement takes two renames, and Open closes the gap between them.
//  5. Our side of a rename is noted before it happens, and is not freed until the rename is durable.
//     Open sets aside whatever still has a noted name, before anything is removed.
//
// The package knows nothing of the network, and of databases only their IDs.
package install

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/gofrs/flock"

	"downloader/internal/disk"
	"downloader/internal/names/content"
)

// ConfigFolder holds the state, the logs and rescued files, under the system path.
const ConfigFolder = "Scripts/.config/downloader"

const (
	stateFolder   = ConfigFolder + "/state"
	rescuedFolder = ConfigFolder + "/rescued"
)

// Errors that decide the exit code.
var (
	ErrLocked      = errors.New("another run is under way")
	ErrStateUnread = errors.New("the state cannot be read")
	ErrStateUnkept = errors.New("the state cannot be saved")
)

// A Layout says where a Card is.
type Layout struct {
	Base      string
	System    string
	External  []Mount // in the order in which they take files
	UndoBytes int64
	ReadOnly  bool // take no lock and write nothing
	// FormerSystem is where earlier releases kept the state of this card, if not under System.
	FormerSystem string
	// Loose are the folders of the INIs and the program. Open clears up there after a power cut.
	Loose []string
}

// A Card is the base path, the system path and the external drives, with their state.
type Card struct {
	Head     Head
	Warnings []string // of damage found so far

	layout Layout
	state  string
	id     cardID
	lock   *flock.Flock
	disk   *disk.Writer
	drives []*Drive
	undo   undoArea

	cutShort  *storedRecord     // what an unclean end left, if a read-only card could not file it in the history
	savedHead content.Sum       // of the head as it is on the card
	unsaved   map[string][]byte // shards by file name

	mu      sync.Mutex
	volumes map[string]*volume // by folder
}

// Open locks the card, reads the head of its state, and settles what an unclean end left.
func Open(ctx context.Context, layout Layout) (*Card, error) {
	c := &Card{
		layout:  layout,
		state:   filepath.Join(layout.System, filepath.FromSlash(stateFolder)),
		disk:    disk.NewWriter(),
		unsaved: map[string][]byte{},
		volumes: map[string]*volume{},
	}
	if !layout.ReadOnly {
		if err := c.acquireLock(); err != nil {
			return nil, err
		}
	}
	if err := c.load(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Card) load(ctx context.Context) error {
	hasID := c.readID()
	c.findDrives()
	defer c.warnOfTwins()
	if err := c.recoverRenames(); err != nil {
		return err
	}
	tookOver, err := c.takeOverFormerState(ctx)
	if err == nil && !tookOver {
		err = c.loadHead()
	}
	if err != nil {
		return err
	}
	if !hasID {
		c.saveID()
	}
	return c.recoverRun(ctx)
}

// acquireLock takes a lock that the kernel drops with the process, so it is never stale.
func (c *Card) acquireLock() error {
	if err := c.disk.MakeFolder(c.state); err != nil {
		return c.unkept(err)
	}
	c.lock = flock.New(filepath.Join(c.state, "lock"), flock.SetFlag(os.O_CREATE|os.O_RDWR), flock.SetPermissions(0o666))
	locked, err := c.lock.TryLock()
	switch {
	case errors.Is(err, errors.ErrUnsupported), errors.Is(err, syscall.ENOLCK), errors.Is(err, disk.ErrInvalid): // A share with no lock service.
		c.warnf("%s cannot be locked; make sure that only one run uses it at a time", c.state)
	case err != nil:
		return c.unkept(err)
	case !locked:
		return fmt.Errorf("%w on %s; wait for it to end", ErrLocked, c.layout.System)
	}
	return nil
}

// Close releases the lock. It saves nothing.
func (c *Card) Close() {
	if c.lock != nil {
		_ = c.lock.Close()
	}
}

// unkept words a failure to write the state. It passes nil on.
func (c *Card) unkept(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w in %s: %w", ErrStateUnkept, c.state, explain(err))
}

func (c *Card) warnf(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}
