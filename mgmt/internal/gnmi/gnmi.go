// Package gnmi serves gNMI by calling the REST API, so that both have the same paths, rules of access and audit log.
// It may import mgmt/config, for the keys of lists.
//
// gRPC runs each call in a goroutine. A Subscribe has another, which waits for its client's next message.
package gnmi

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/value"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"segue/mgmt/config"
)

// The limits of a request.
const (
	MaxPaths       = 100 // of a Get or a Subscribe
	MaxAnswerBytes = 32 << 20
	MinInterval    = 100 * time.Millisecond
)

// API is the REST API. Its contexts say who calls.
type API interface {
	// Call returns an answer of up to MaxAnswerBytes, or an error of Refusal's.
	Call(ctx context.Context, method, path string, query url.Values, body []byte) ([]byte, error)
	// Routes gives the query parameters of each GET of state, by its path, such as state/vrfs/{name}.
	Routes() map[string][]string
	// Revision is that of the configuration.
	Revision() uint64
	// OpenStream takes one of the places for streams. Until done is called, changes gets a value after each event.
	OpenStream() (changes <-chan struct{}, done func(), err error)
}

var codeOf = map[int]codes.Code{
	http.StatusBadRequest: codes.InvalidArgument, http.StatusUnprocessableEntity: codes.InvalidArgument,
	http.StatusUnauthorized: codes.Unauthenticated, http.StatusForbidden: codes.PermissionDenied,
	http.StatusNotFound: codes.NotFound, http.StatusConflict: codes.FailedPrecondition,
	http.StatusRequestEntityTooLarge: codes.ResourceExhausted, http.StatusTooManyRequests: codes.ResourceExhausted,
	http.StatusInsufficientStorage: codes.ResourceExhausted, http.StatusServiceUnavailable: codes.Unavailable,
}

// Refusal returns the error that stands for an HTTP status.
func Refusal(httpStatus int, detail string) error {
	return status.Error(cmp.Or(codeOf[httpStatus], codes.Internal), detail)
}

func invalid(format string, arguments ...any) error {
	return status.Errorf(codes.InvalidArgument, format, arguments...)
}

// Server implements pb.GNMIServer.
type Server struct {
	pb.UnimplementedGNMIServer
	API API
}

// model names the one schema, and is the only origin beside none.
const model = "segue"

var encodings = []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF}

// Capabilities implements pb.GNMIServer.
func (*Server) Capabilities(context.Context, *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	version, _ := proto.GetExtension(new(pb.Path).ProtoReflect().Descriptor().ParentFile().Options(),
		pb.E_GnmiService).(string)
	return &pb.CapabilityResponse{
		SupportedModels:    []*pb.ModelData{{Name: model, Organization: "Segue", Version: "1"}},
		SupportedEncodings: encodings, GNMIVersion: version,
	}, nil
}

// checkTerms refuses extensions, as one that is ignored could turn a trial into a lasting change.
func checkTerms(encoding pb.Encoding, extensions, paths int) error {
	switch {
	case !slices.Contains(encodings, encoding):
		return status.Errorf(codes.Unimplemented, "the encoding %v is not supported: use JSON or JSON_IETF", encoding)
	case extensions > 0:
		return status.Error(codes.Unimplemented, "no extension is supported")
	case paths > MaxPaths:
		return invalid("a request has at most %d paths", MaxPaths)
	}
	return nil
}

// Get implements pb.GNMIServer.
func (s *Server) Get(ctx context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
	if err := checkTerms(request.GetEncoding(), len(request.GetExtension()), len(request.GetPath())); err != nil {
		return nil, err
	}
	response, size := new(pb.GetResponse), 0
	for _, asked := range request.GetPath() {
		at, err := join(request.GetPrefix(), asked)
		if err != nil {
			return nil, err
		}
		if kind := request.GetType(); (kind == pb.GetRequest_STATE || kind == pb.GetRequest_OPERATIONAL) &&
			at.isConfig() {
			at = slices.Concat(path{{Name: "state"}}, at)
		}
		found, err := s.read(ctx, at, false)
		if err != nil {
			return nil, err
		} else if len(found) == 0 {
			return nil, status.Errorf(codes.NotFound, "there is nothing at %v", at)
		}
		notification := newNotification(request.GetPrefix())
		for _, n := range found {
			notification.Update, size = append(notification.Update, n.update(request.GetEncoding())), size+len(n.value)
		}
		if response.Notification = append(response.Notification, notification); size > MaxAnswerBytes {
			return nil, ErrTooLarge
		}
	}
	return response, nil
}

// ErrTooLarge is the refusal of an answer over MaxAnswerBytes.
var ErrTooLarge = status.Error(codes.ResourceExhausted,
	fmt.Sprintf("the answer is over the limit of %d MiB: ask for a part, or page through it by REST",
		MaxAnswerBytes>>20))

func newNotification(prefix *pb.Path) *pb.Notification {
	n := &pb.Notification{Timestamp: time.Now().UnixNano()}
	if prefix.GetTarget() != "" {
		n.Prefix = &pb.Path{Target: prefix.GetTarget()}
	}
	return n
}

// step is one of POST /v1/edit.
type step struct {
	Action config.Action   `json:"action"`
	Path   string          `json:"path"`
	Value  json.RawMessage `json:"value,omitempty"`
	Text   *string         `json:"text,omitempty"`
}

// Set implements pb.GNMIServer. All of a request is one commit.
func (s *Server) Set(ctx context.Context, request *pb.SetRequest) (*pb.SetResponse, error) {
	if err := checkTerms(pb.Encoding_JSON, len(request.GetExtension()), 0); err != nil {
		return nil, err
	} else if len(request.GetUnionReplace()) > 0 {
		return nil, status.Error(codes.Unimplemented, "union_replace is not supported: there is one origin")
	}
	var deletes []*pb.Update
	for _, at := range request.GetDelete() {
		deletes = append(deletes, &pb.Update{Path: at})
	}
	response, steps := &pb.SetResponse{Prefix: request.GetPrefix()}, []step{}
	for _, part := range []struct {
		action  config.Action
		result  pb.UpdateResult_Operation
		updates []*pb.Update
	}{
		{config.Discard, pb.UpdateResult_DELETE, deletes},
		{config.Put, pb.UpdateResult_REPLACE, request.GetReplace()},
		{config.Update, pb.UpdateResult_UPDATE, request.GetUpdate()},
	} {
		for _, update := range part.updates {
			next, err := stepOf(part.action, request.GetPrefix(), update)
			if err != nil {
				return nil, err
			}
			steps = append(steps, next)
			response.Response = append(response.Response, &pb.UpdateResult{Path: update.GetPath(), Op: part.result})
		}
	}
	body, err := json.Marshal(map[string]any{"edits": steps})
	if err == nil {
		_, err = s.API.Call(ctx, http.MethodPost, "edit", url.Values{"comment": {"gNMI"}, "diff_limit": {"0"}}, body)
	}
	response.Timestamp = time.Now().UnixNano()
	return response, err
}

func stepOf(action config.Action, prefix *pb.Path, update *pb.Update) (next step, err error) {
	at, err := join(prefix, update.GetPath())
	if err != nil {
		return next, err
	} else if !at.isConfig() {
		return next, invalid("%v is state, which cannot be set", at)
	}
	next.Action = action
	var rest path
	if next.Path, _, rest, err = at.inConfig(); err != nil {
		return next, err
	} else if len(rest) > 0 {
		return next, invalid("%v has a wildcard, which Set does not take", at)
	} else if action == config.Discard {
		return next, nil
	}
	switch given := update.GetVal().GetValue().(type) {
	case *pb.TypedValue_JsonVal:
		next.Value = given.JsonVal
	case *pb.TypedValue_JsonIetfVal:
		next.Value = given.JsonIetfVal
	case *pb.TypedValue_AsciiVal:
		next.Text = &given.AsciiVal
		return next, nil
	case *pb.TypedValue_StringVal, *pb.TypedValue_IntVal, *pb.TypedValue_UintVal, *pb.TypedValue_BoolVal,
		*pb.TypedValue_LeaflistVal:
		if scalar, err := value.ToScalar(update.GetVal()); err == nil {
			next.Value, _ = json.Marshal(scalar)
		}
	}
	if !json.Valid(next.Value) {
		return next, invalid("the value for %v must be JSON, a string, a whole number, a boolean, or a list of those",
			at)
	}
	return next, nil
}
