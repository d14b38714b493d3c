package api

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"net/http"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/gin-gonic/gin"

	"segue/mgmt/config"
)

// The limits on clients, beside those of mgmt/config on what a body holds.
const (
	maxObjectBytes   = 4 << 20
	maxDocumentBytes = config.MaxJSONBytes
	maxHeaderBytes   = 64 << 10
	maxConnections   = 256 // of one listener
	maxStreams       = 32

	headerTimeout = 10 * time.Second
	idleTimeout   = 2 * time.Minute
	// A client has clientPatience to send or take each paceBytes of a body.
	clientPatience = 30 * time.Second
	paceBytes      = 256 << 10
)

const (
	jsonType       = "application/json"
	yamlType       = "application/yaml"
	mergePatchType = "application/merge-patch+json"
	formType       = "application/x-www-form-urlencoded" // curl's default, whatever the text
)

// bodyTypes includes what curl and scripts send when they are told no type. The text itself shows which format it is in.
var bodyTypes = []string{
	jsonType, yamlType, mergePatchType, "application/x-yaml", "text/yaml", "text/x-yaml",
	"", "text/plain", "application/octet-stream", formType,
}

// withBody reads a body of at most limit bytes, and calls use with it.
// Large bodies take turns, so that many of them need no more memory than one.
func withBody[T any](s *server, c *gin.Context, limit int64, use func([]byte) (T, error)) (result T, err error) {
	if refusal := checkBodyHeaders(c.Request, limit); refusal != nil {
		return result, refusal
	}
	var body bytes.Buffer
	source, large := http.MaxBytesReader(c.Writer, c.Request.Body, limit), false
	for controller := http.NewResponseController(c.Writer); err == nil; {
		if !large && max(c.Request.ContentLength, int64(body.Len())) > maxObjectBytes {
			select {
			case s.largeBody <- struct{}{}:
				defer s.releaseLargeBody()
			case <-c.Request.Context().Done():
				return result, c.Request.Context().Err()
			}
			large = true
			body.Grow(int(max(c.Request.ContentLength, 0)) + bytes.MinRead)
		}
		_ = controller.SetReadDeadline(time.Now().Add(s.patience))
		if _, err = io.CopyN(&body, source, paceBytes); errors.Is(err, io.EOF) {
			_ = controller.SetReadDeadline(time.Time{})
			return use(body.Bytes())
		}
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return result, bodyTooLarge(limit)
	} else if errors.Is(err, os.ErrDeadlineExceeded) {
		return result, problem(http.StatusRequestTimeout, "the body came too slowly: each %d KiB may take %v", paceBytes>>10, s.patience)
	}
	return result, problem(http.StatusBadRequest, "the body cannot be read: %v", err)
}

func (s *server) releaseLargeBody() {
	go func() {
		debug.FreeOSMemory()
		<-s.largeBody
	}()
}

func checkBodyHeaders(request *http.Request, limit int64) *Problem {
	mediaType, _, _ := mime.ParseMediaType(request.Header.Get("Content-Type"))
	switch encoding := request.Header.Get("Content-Encoding"); {
	case !slices.Contains(bodyTypes, mediaType):
		return problem(http.StatusUnsupportedMediaType, "Content-Type: %q is neither %s nor %s", mediaType, jsonType, yamlType)
	case encoding != "" && encoding != "identity":
		return problem(http.StatusUnsupportedMediaType, "Content-Encoding: %q is not supported; send the body as it is", encoding)
	case request.ContentLength > limit:
		return bodyTooLarge(limit)
	}
	return nil
}

func bodyTooLarge(limit int64) *Problem {
	return problem(http.StatusRequestEntityTooLarge, "the body is larger than the limit of %d MiB", limit>>20)
}

// pace makes an answer fail when its client stops reading, however long the whole answer takes.
func (s *server) pace(c *gin.Context) {
	c.Header("X-Content-Type-Options", "nosniff")
	c.Header("Cache-Control", "no-store")
	writer := &pacedWriter{c.Writer, http.NewResponseController(c.Writer), s.patience}
	writer.extend()
	defer writer.extend()
	c.Writer = writer
	c.Next()
}

type pacedWriter struct {
	gin.ResponseWriter
	controller *http.ResponseController
	patience   time.Duration
}

func (w *pacedWriter) extend() { _ = w.controller.SetWriteDeadline(time.Now().Add(w.patience)) }

func (w *pacedWriter) Write(data []byte) (written int, err error) {
	for piece := range slices.Chunk(data, paceBytes) {
		w.extend()
		n, err := w.ResponseWriter.Write(piece)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}

func (w *pacedWriter) WriteString(text string) (int, error) { return w.Write([]byte(text)) }

// Unwrap lets an http.ResponseController reach the connection.
func (w *pacedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// openStream takes one of the places that the streams of REST and gNMI share.
func (s *server) openStream() (done func(), refusal *Problem) {
	select {
	case s.streams <- struct{}{}:
		return func() { <-s.streams }, nil
	default:
		return nil, problem(http.StatusTooManyRequests, "%d streams are open, which is the limit", maxStreams)
	}
}

// stream adds an operation whose answer lasts for as long as its client stays.
func stream[I any](s *server, op operation, handle func(*gin.Context, *I) error) {
	send(s, op, func(c *gin.Context, input *I) error {
		done, refusal := s.openStream()
		if refusal != nil {
			return refusal
		}
		defer done()
		return handle(c, input)
	})
}
