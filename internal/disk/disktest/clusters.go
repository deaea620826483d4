package disktest

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"downloader/internal/disk"
)

// freed holds a link to each file whose clusters were freed while another name stood for them.
var freed struct {
	sync.Mutex
	links []string
}

// free notes that a file's clusters come free, and reports whether another name stands for them.
func (w watched) free(path string) (shared bool) {
	info, err := os.Lstat(path)
	if err != nil || !w.IsFAT(path) || !info.Mode().IsRegular() || nameCount(info) < 2 {
		return false
	}
	link := filepath.Join(filepath.Dir(w.disk.Root), "freed-"+rand.Text())
	if err := os.Link(path, link); err != nil {
		w.t.Error(err)
	}
	freed.Lock()
	defer freed.Unlock()
	freed.links = append(freed.links, link)
	return true
}

// SaveGames puts a saved game on all clusters that were freed under a name, and returns the games by path.
// Whatever else has a name for those clusters now reads as that game, and freeing it frees the game.
func (d Disk) SaveGames(t testing.TB) map[string]string {
	freed.Lock()
	defer freed.Unlock()
	games := map[string]string{}
	for _, link := range freed.links {
		name := rand.Text() + ".sav"
		if err := os.Rename(link, filepath.Join(d.Root, name)); os.IsNotExist(err) {
			continue // It belonged to an earlier test.
		}
		games[name] = "the saved game " + name
		if err := os.WriteFile(filepath.Join(d.Root, name), []byte(games[name]), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	freed.links = nil
	return games
}

// FailRenameHalfWay has the nth rename give an error after it has made the new name, and leave the old one.
// It sets struck to that new name.
func (d Disk) FailRenameHalfWay(t testing.TB, nth int, err error) (struck *string) {
	h := &halfRenamer{watched: watched{unwatched{}, t, d}, left: nth, err: err}
	disk.StandIn(h)
	t.Cleanup(func() { disk.StandIn(disk.System{}) })
	return &h.struck
}

type halfRenamer struct {
	watched
	mu     sync.Mutex
	left   int
	err    error
	struck string
}

func (h *halfRenamer) Rename(from, to string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.left--
	if h.left != 0 {
		return h.watched.Rename(from, to)
	}
	h.struck = to
	_ = os.Link(from, to) // If either name is not as it should be, the rename has failed whole.
	return h.err
}
