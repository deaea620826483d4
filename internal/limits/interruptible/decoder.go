package interruptible

import (
	"context"
	"io"
)

// ReaderAt fails once ctx is done. That stops a decoder even while it yields nothing.
func ReaderAt(ctx context.Context, r io.ReaderAt) io.ReaderAt { return readerAt{ctx, r} }

type readerAt struct {
	ctx context.Context
	r   io.ReaderAt
}

func (i readerAt) ReadAt(p []byte, at int64) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.r.ReadAt(p, at)
}

// ContextOf returns the context that ReaderAt gave a file, or one that is never done.
func ContextOf(file io.ReaderAt) context.Context {
	if i, ok := file.(readerAt); ok {
		return i.ctx
	}
	return context.Background()
}

// Call returns with work, or as soon as ctx is done. It is for code of others that may spin without
// reading or writing. Such work is abandoned, so once ctx is done the caller must touch nothing of it.
func Call[T any](ctx context.Context, work func() (T, error)) (none T, _ error) {
	if ctx.Done() == nil {
		return work()
	}
	if err := ctx.Err(); err != nil {
		return none, err
	}
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		if err != nil && ctx.Err() != nil { // The work may have taken the interrupt for damage.
			return none, ctx.Err()
		}
		return result, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
