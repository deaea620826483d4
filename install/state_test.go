package install

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func openAt(t testing.TB, folder string) *Card {
	t.Helper()
	card, err := Open(t.Context(), Layout{Base: folder, System: folder, UndoBytes: 1 << 20})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(card.Close)
	return card
}

func sampleRows(count int) []Row {
	rows := make([]Row, count)
	for i := range rows {
		rows[i] = Row{Location: Location{Path: fmt.Sprintf("Cheats/System/Game number %07d (Europe).zip", i)}, Claimed: true}
		rows[i].Installed = Version{MD5: [16]byte{byte(i)}, Size: 5 << 30, Exists: true}
	}
	return rows
}

func TestStateFromANewerVersionIsRefusedAndLeftAlone(t *testing.T) {
	id := SourceID{Database: "main"}
	for _, name := range []string{"head", "journal", "shards/000001"} {
		folder := t.TempDir()
		card := openAt(t, folder)
		card.SetRows(id, sampleRows(1))
		path, newer := filepath.Join(card.state.folder, name), append(sealLine(stateVersion+1, []byte("?")), '?')
		if err := errors.Join(card.Save(), os.WriteFile(path, newer, 0o666)); err != nil {
			t.Fatal(err)
		}
		card.Close()
		card, err := Open(t.Context(), card.layout)
		if err == nil {
			_, _, err = card.Rows(id)
			card.Close()
		}
		if after, _ := os.ReadFile(path); !errors.Is(err, ErrStateUnread) || string(after) != string(newer) {
			t.Errorf("%s: %v, and it now holds %q", name, err, after)
		}
	}
}

// FuzzPayloads seals its input, as the checksum would otherwise turn nearly all of it away.
func FuzzPayloads(f *testing.F) {
	shard, _ := unseal(encodeShard(SourceID{"a", "b"}, sampleRows(2)))
	var record encoder
	record.begin(&Record{Number: 1})
	record.change(&Change{Tangle: []string{"t"}, New: Version{Exists: true}})
	record.cancel(1)
	record.goal("g", true)
	f.Add(shard)
	f.Add([]byte(record))
	f.Add(seal(shard))
	f.Fuzz(func(t *testing.T, payload []byte) {
		_, _ = unseal(payload)
		path := filepath.Join(t.TempDir(), "journal")
		if err := os.WriteFile(path, append(seal(payload), payload...), 0o666); err != nil {
			t.Fatal(err)
		}
		if stored, err := readRecord(path); err == nil {
			if record, err := stored.whole(); err != nil || len(record.Changes) > stored.changes {
				t.Fatal(record, err)
			}
		} else if !strings.Contains(err.Error(), "newer") {
			t.Fatal(err)
		}
		var rows, again []Row
		if id, err := decodeShard(seal(payload), func(row *Row, _ int) { rows = append(rows, *row) }); err == nil {
			if _, err := decodeShard(encodeShard(id, rows), func(row *Row, _ int) { again = append(again, *row) }); err != nil || !reflect.DeepEqual(rows, again) {
				t.Fatalf("%+v came back as %+v, %v", rows, again, err)
			}
		}
	})
}

func BenchmarkShard(b *testing.B) {
	for _, count := range []int{20_000, 200_000} {
		card, id, rows := openAt(b, b.TempDir()), SourceID{Database: "main"}, sampleRows(count)
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			for b.Loop() {
				rows[0].Installed.Size++
				card.SetRows(id, rows)
				saveErr := card.Save()
				if read, _, err := card.Rows(id); errors.Join(saveErr, err) != nil || len(read) != count {
					b.Fatal(saveErr, err)
				}
			}
		})
	}
}
