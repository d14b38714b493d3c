package api

import (
	"bytes"
	"context"
	"encoding/json"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/tap"

	"segue/mgmt/internal/gnmi"
	"segue/mgmt/internal/users"
)

// This file lets gNMI in, and has its calls made as requests to this API.

func (s *server) newGNMI() *grpc.Server {
	g := grpc.NewServer(
		grpc.Creds(localIdentity{insecure.NewCredentials()}), grpc.InTapHandle(s.admitCall),
		grpc.UnaryInterceptor(func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
			return handle(tokenContext(ctx), request)
		}),
		grpc.StreamInterceptor(func(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
			return handle(service, tokenStream{stream})
		}),
		grpc.MaxRecvMsgSize(maxObjectBytes), grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.MaxConcurrentStreams(maxStreams),
		grpc.ConnectionTimeout(headerTimeout), grpc.WaitForHandlers(true),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: idleTimeout, Time: clientPatience}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: keepAliveInterval / 3,
			PermitWithoutStream: true}),
	)
	pb.RegisterGNMIServer(g, &gnmi.Server{API: innerAPI{s, sync.OnceValue(s.stateRoutes)}})
	return g
}

// localIdentity notes who is at the other end of a Unix socket. The listener does TLS.
type localIdentity struct {
	credentials.TransportCredentials
}

type localCaller struct{ who any }

func (localCaller) AuthType() string { return "segue" }

func (localIdentity) ServerHandshake(connection net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return connection, localCaller{identifyLocal(context.Background(), connection).Value(callerKey{})}, nil
}

// admitCall runs before a call's first message is read. It takes a bearer token, or one as the password.
func (s *server) admitCall(ctx context.Context, call *tap.Info) (context.Context, error) {
	from, _ := peer.FromContext(ctx)
	if local, _ := from.AuthInfo.(localCaller); local.who != nil {
		return context.WithValue(ctx, callerKey{}, local.who), nil
	}
	token := bearerToken(strings.Join(call.Header.Get("authorization"), ""))
	if token == "" {
		token = strings.Join(call.Header.Get("password"), "")
	}
	identity, admitted, release := s.users.Admit(ctx, token)
	who := remoteCaller(identity, from.Addr.String())
	if !who.Role.Includes(users.ReadOnly) {
		release()
		_, err := innerAPI{server: s}.Call(context.WithValue(ctx, callerKey{}, who), http.MethodGet, "gnmi", nil, nil)
		return nil, err
	}
	lasting, end := context.WithCancelCause(context.WithValue(ctx, callerKey{}, who))
	context.AfterFunc(admitted, func() {
		if refusal := revocation(admitted); refusal != nil {
			end(gnmi.Refusal(refusal.Status, refusal.Detail))
		}
		end(nil)
		release()
	})
	return context.WithValue(ctx, tokenContextKey{}, lasting), nil
}

// tokenContextKey holds a context that also ends with the call's token. Were that the call's own,
// gRPC would tell the client that it had canceled the call.
type tokenContextKey struct{}

func tokenContext(ctx context.Context) context.Context {
	if lasting, has := ctx.Value(tokenContextKey{}).(context.Context); has {
		return lasting
	}
	return ctx
}

type tokenStream struct{ grpc.ServerStream }

func (s tokenStream) Context() context.Context { return tokenContext(s.ServerStream.Context()) }

// innerAPI is a gnmi.API.
type innerAPI struct {
	server *server
	routes func() map[string][]string
}

func (a innerAPI) Routes() map[string][]string { return a.routes() }

func (a innerAPI) Revision() uint64 { return a.server.Manager.Current().Revision }

func (s *server) stateRoutes() map[string][]string {
	routes := map[string][]string{}
	for path, item := range s.api.OpenAPI().Paths {
		path = strings.TrimPrefix(path, "/v1/")
		if item.Get == nil || !strings.HasPrefix(path, "state/") && path != "history" {
			continue
		}
		routes[path] = nil
		for _, parameter := range item.Get.Parameters {
			if parameter.In == "query" {
				routes[path] = append(routes[path], parameter.Name)
			}
		}
	}
	return routes
}

func (a innerAPI) Call(ctx context.Context, method, path string, query url.Values, body []byte) ([]byte, error) {
	target := url.URL{Path: "/v1/" + path, RawQuery: query.Encode()}
	request, err := http.NewRequestWithContext(ctx, method, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, gnmi.Refusal(http.StatusBadRequest, err.Error())
	}
	answer := &innerAnswer{header: http.Header{}}
	a.server.engine.ServeHTTP(answer, request)
	if answer.tooLarge {
		return nil, gnmi.ErrTooLarge
	} else if answer.status < http.StatusBadRequest {
		return answer.body, nil
	}
	var refusal Problem
	if _ = json.Unmarshal(answer.body, &refusal); len(refusal.Errors) > 1 {
		refusal.Detail = refusal.Errors.Error()
	}
	return nil, gnmi.Refusal(answer.status, refusal.Detail)
}

func (a innerAPI) OpenStream() (<-chan struct{}, func(), error) {
	s := a.server
	done, refusal := s.openStream()
	if refusal != nil {
		return nil, nil, gnmi.Refusal(refusal.Status, refusal.Detail)
	}
	changes := make(chan struct{}, 1)
	stops := []func(){nudgeOn(changes, s.Manager.Subscribe), done}
	if s.Router != nil {
		stops = append(stops, nudgeOn(changes, s.Router.Subscribe))
	}
	return changes, func() {
		for _, stop := range stops {
			stop()
		}
	}, nil
}

func nudgeOn[E any](changes chan<- struct{}, subscribe func() (<-chan E, func())) (stop func()) {
	events, stop := subscribe()
	go func() {
		for range events {
			select {
			case changes <- struct{}{}:
			default:
			}
		}
	}()
	return stop
}

// innerAnswer is an http.ResponseWriter that keeps a bounded answer.
type innerAnswer struct {
	header   http.Header
	status   int
	body     []byte
	tooLarge bool
}

func (a *innerAnswer) Header() http.Header { return a.header }

func (a *innerAnswer) WriteHeader(status int) { a.status = status }

func (a *innerAnswer) Write(data []byte) (int, error) {
	if a.tooLarge = a.tooLarge || len(a.body)+len(data) > gnmi.MaxAnswerBytes; a.tooLarge {
		return 0, gnmi.ErrTooLarge
	}
	a.body = append(a.body, data...)
	return len(data), nil
}
