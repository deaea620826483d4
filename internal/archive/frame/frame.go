// Package frame makes and reads the two shorter forms of a file, each a zstd frame: a compressed
// copy, and a patch from an earlier version, as zstd --patch-from makes.
//
// Neither is trusted. Whoever reads one checks the result against the file's own hash.
package frame

import (
	"io"

	"github.com/klauspost/compress/zstd"
)

const (
	// copyWindow keeps a client's decoders small. On cores, 4 MiB gains nothing over it.
	copyWindow = 256 << 10
	// widestCopyWindow is that of the zstd command at its default level.
	widestCopyWindow = 2 << 20
	// LargestPatch bounds the old and the new version together, as one window must span both.
	LargestPatch = zstd.MaxWindowSize
)

// Saves reports whether a frame is worth publishing in place of so many bytes. Naming it takes some too.
func Saves(frame, instead int64) bool {
	const naming = 128
	return frame <= instead-instead/5 && frame+naming < instead
}

// A Compressor makes compressed copies, one at a time. Equal content gives equal bytes.
type Compressor struct{ encoder *zstd.Encoder }

// Compress writes a copy of size bytes.
func (c *Compressor) Compress(out io.Writer, content io.Reader, size int64) (err error) {
	if c.encoder == nil {
		if c.encoder, err = newEncoder(zstd.WithWindowSize(copyWindow)); err != nil {
			return err
		}
	}
	c.encoder.ResetContentSize(out, size)
	if _, err := c.encoder.ReadFrom(content); err != nil {
		return err
	}
	return c.encoder.Close()
}

func newEncoder(options ...zstd.EOption) (*zstd.Encoder, error) {
	// The file's own hash makes the frame's checksum needless work for the board.
	return zstd.NewWriter(nil, append(options, zstd.WithEncoderLevel(zstd.SpeedBestCompression), zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false))...)
}

// Diff makes the patch that turns old into content.
func Diff(old, content []byte) ([]byte, error) {
	window := zstd.MinWindowSize
	for window < len(old)+len(content) {
		window *= 2
	}
	encoder, err := newEncoder(zstd.WithWindowSize(window), zstd.WithEncoderDictRaw(0, old))
	if err != nil {
		return nil, err
	}
	return encoder.EncodeAll(content, nil), nil
}

// Expand writes the content of a compressed copy, for as long as out takes it.
func Expand(out io.Writer, compressed io.Reader) error {
	decoder, err := zstd.NewReader(compressed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(widestCopyWindow), zstd.WithDecoderMaxMemory(widestCopyWindow))
	if err != nil {
		return err
	}
	defer decoder.Close()
	_, err = decoder.WriteTo(out)
	return err
}

// Apply returns what a patch makes of old, and fails if that is more than size bytes.
func Apply(old, patch []byte, size int64) ([]byte, error) {
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderDictRaw(0, old),
		zstd.WithDecoderMaxWindow(2*LargestPatch), zstd.WithDecodeAllCapLimit(true))
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	const overshoot = 16 // The decoder copies in steps of this size.
	return decoder.DecodeAll(patch, make([]byte, 0, size+overshoot))
}
