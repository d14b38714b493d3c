// Package client calls a router's REST API, for the commands of the segue program.
// It may import mgmt/api, for its types.
package client

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"syscall"

	"segue/mgmt/api"
)

// Client talks to one router. What the router refuses comes as an *api.Problem.
type Client struct {
	address, base, token string
	http                 *http.Client
}

// Request is one call.
type Request struct {
	Method, Path string // the method's default is GET; the path is not escaped
	Query        url.Values
	IfMatch      string
	Body         io.Reader // JSON, or a configuration in YAML
	Length       int64     // of the body, if it is known
}

// largeBody is the size from which a client asks before it sends, to hear of a refusal in time.
const largeBody = 1 << 20

// Open makes a call. The caller closes the body of its answer.
func (c *Client) Open(ctx context.Context, r Request) (*http.Response, error) {
	target := url.URL{Path: r.Path, RawQuery: r.Query.Encode()}
	request, err := http.NewRequestWithContext(ctx, r.Method, c.base+target.String(), r.Body)
	if err != nil {
		return nil, err
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	if r.IfMatch != "" {
		request.Header.Set("If-Match", r.IfMatch)
	}
	if request.ContentLength = max(request.ContentLength, r.Length); r.Length >= largeBody {
		request.Header.Set("Expect", "100-continue")
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.unreachable(err)
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer response.Body.Close()
		return nil, c.refusal(response)
	}
	return response, nil
}

// ErrUnreachable is the kind of every error that means that the router has not answered.
var ErrUnreachable = errors.New("the router cannot be reached")

type unreachableError struct{ error }

func (e unreachableError) Unwrap() []error { return []error{e.error, ErrUnreachable} }

func (c *Client) unreachable(err error) error { return unreachableError{c.whyUnreachable(err)} }

func (c *Client) whyUnreachable(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case errors.Is(err, context.Canceled):
		return err
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("no router is running at %s: start one with 'segue run', or name another with --api or --state-dir", c.address)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("you may not use %s: run as root, or as a member of the router's api_group", c.address)
	case untrusted:
		return fmt.Errorf("%s: %w; give --fingerprint from the router's log, or --ca-file with its %s", c.address, err, api.CertificateFile)
	}
	return fmt.Errorf("no answer from the router at %s: %w", c.address, err)
}

func (c *Client) refusal(response *http.Response) error {
	const longest = 4 << 20
	body, _ := io.ReadAll(io.LimitReader(response.Body, longest))
	problem := new(api.Problem)
	switch {
	case bytes.Contains(body, []byte("HTTP request to an HTTPS server")):
		return fmt.Errorf("the router at %s uses TLS: write its address with https://", c.address)
	case json.Unmarshal(body, problem) != nil || problem.Status != response.StatusCode:
		return fmt.Errorf("%s answered %d, and not as a Segue router does", c.address, response.StatusCode)
	case problem.Status == http.StatusUnauthorized:
		problem.Detail += "; give one with --token-file or SEGUE_TOKEN"
	}
	return problem
}

// Call makes a call, and decodes its answer.
func Call[T any](ctx context.Context, c *Client, r Request) (answer T, err error) {
	response, err := c.Open(ctx, r)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return answer, c.unreachable(err)
	}
	return answer, nil
}

const pageSize = 10_000

// List passes each page of a list to use. It stops after limit items, unless that is 0.
func List[T any](ctx context.Context, c *Client, r Request, limit int, use func([]T) error) error {
	_, err := ListFrom(ctx, c, r, limit, use)
	return err
}

// ListFrom is List, and returns the cursor at which the limit has stopped it.
func ListFrom[T any](
	ctx context.Context, c *Client, r Request, limit int, use func([]T) error,
) (next string, err error) {
	query := url.Values{}
	maps.Copy(query, r.Query)
	r.Query = query
	for seen := 0; limit == 0 || seen < limit; {
		if query.Set("limit", strconv.Itoa(pageSize)); limit > 0 {
			query.Set("limit", strconv.Itoa(min(pageSize, limit-seen)))
		}
		page, err := Call[api.Page[T]](ctx, c, r)
		if err == nil {
			err = use(page.Items)
		}
		if err != nil || page.Next == "" {
			return "", err
		}
		seen += len(page.Items)
		query.Set("after", page.Next)
	}
	return query.Get("after"), nil
}

// Events passes each server-sent event to use, up to the stream's end event.
func (c *Client) Events(ctx context.Context, r Request, use func(name string, data []byte) error) error {
	response, err := c.Open(ctx, r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var name string
	for lines := bufio.NewReader(response.Body); ; {
		line, err := lines.ReadString('\n')
		if err != nil {
			return c.unreachable(err)
		}
		switch field, value, _ := strings.Cut(strings.TrimSpace(line), ": "); {
		case field == "event":
			name = value
		case field != "data":
		case name == api.EventError:
			problem := &api.Problem{Detail: "the stream failed"}
			_ = json.Unmarshal([]byte(value), problem)
			return problem
		default:
			if err := use(name, []byte(value)); err != nil || name == api.EventEnd {
				return err
			}
		}
	}
}
