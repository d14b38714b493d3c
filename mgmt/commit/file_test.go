package commit

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"
)

const twoVRFs = "vrfs: [{name: red}, {name: amber}]"

var twoVRFsRewritten = []string{
	"# two customers\n" + twoVRFs,
	"vrfs:\n  - name: amber\n  - name: red\nsrv6: {hop_limit: 64}\nsystem: {log_level: debug}",
	`{"vrfs": [{"name": "red"}, {"name": "amber"}]}`,
}

// forgetFile leaves the store as release 63d873b writes it, with only the file's digest.
func (r *rig) forgetFile() {
	r.Close()
	db := must(bbolt.Open(r.path, 0, nil))
	defer db.Close()
	_ = db.Update(func(tx *bbolt.Tx) error { return tx.DeleteBucket([]byte("file")) }) // it may be gone
}

func TestARewrittenFileKeepsWhatTheAPIWrote(t *testing.T) {
	r := newRig(t, twoVRFs)
	must(r.addVRF("api", Request{}))
	must(r.addVRF("unconfirmed", Request{ConfirmWithin: time.Minute}))
	for _, file := range twoVRFsRewritten {
		r.restart(file)
		r.want(3, "amber", "api", "red", "unconfirmed")
	}
	r.Close()
	r.clock.advance(time.Minute)
	r.restart(twoVRFs)
	r.want(4, "amber", "api", "red")
	r.restart(redFile)
	r.want(5, "red")
}

func TestACommentInAFileOfCommentsStopsNoStart(t *testing.T) {
	r := newRig(t, "# nothing yet")
	must(r.addVRF("api", Request{}))
	r.restart("# still nothing")
	r.forgetFile()
	r.restart("# nothing at all")
	r.want(1, "api")
}

func TestAFileIsComparedWithTheLastFileAndNotWithRevisions(t *testing.T) {
	r := newRig(t, redFile)
	must(r.addVRF("amber", Request{}))
	must(r.addVRF("api", Request{}))
	r.forgetFile()
	r.restart(redFile) // the same bytes, by which the store learns what they mean
	r.restart(twoVRFs)
	r.want(4, "amber", "red")
}

func TestARewrittenFileOnAStoreThatHasOnlyItsDigest(t *testing.T) {
	for name, writes := range map[string]int{"in the history": 1, "only in the log": DefaultHistoryLength + 5} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, twoVRFs)
			for n := range writes {
				must(r.addVRF(fmt.Sprint("api", n), Request{}))
			}
			want := r.Current().State.Config()
			for _, file := range twoVRFsRewritten {
				r.forgetFile()
				r.restart(file)
				r.wantConfig(want)
			}
			r.forgetFile()
			r.restart(redFile)
			r.want(uint64(writes)+2, "red")
		})
	}
	t.Run("a file that made no revision", func(t *testing.T) {
		r := newRig(t, redFile)
		must(r.addVRF("amber", Request{}))
		r.restart(twoVRFs)
		must(r.addVRF("api", Request{}))
		r.forgetFile()
		r.restart(twoVRFsRewritten[0])
		r.want(3, "amber", "api", "red")
	})
	t.Run("an earlier file that comes back", func(t *testing.T) {
		r := newRig(t, redFile)
		r.restart(twoVRFs)
		r.forgetFile()
		r.restart(redFile)
		r.want(3, "red")
	})
}

func TestTheLogListsWhatAChangedFileRemoves(t *testing.T) {
	const file = `
srv6: {hmac_keys: [{id: 1, secret: hunter1}]}
interfaces: [{name: p, device: x, addresses: [10.0.0.1/24]}]
bgp: {as: 1, router_id: 10.0.0.1}
`
	r := newRig(t, file)
	must(r.Edit(t.Context(), batch(`put:
  srv6: {hmac_keys: [{id: 1, secret: hunter2}]}
  vrfs: [{name: blue}]
  interfaces: [{name: p, device: x, mtu: 1400, addresses: [10.0.0.1/24, 10.0.1.1/24]}]
  bgp: {as: 1, router_id: 10.0.0.1, peers: [{address: 10.0.0.2, as: 2, password: hunter3}]}`), Request{}))
	var routes []string
	for n := range 1000 {
		routes = append(routes, fmt.Sprintf(`{prefix: "fd00:%x::/32", blackhole: true}`, n+1))
	}
	must(r.Edit(t.Context(), batch("put: {routes: ["+strings.Join(routes, ",")+"]}"), Request{}))
	r.log.Reset()
	r.restart(file + "vrfs: [{name: green}]")
	log := r.log.String()
	for _, line := range []string{
		`removes" what=vrfs/blue`, `removes" what=bgp/peers/default/10.0.0.2`, `removes" what=routes/default/fd00:1::/32`,
		`removes" what=interfaces/p/addresses/10.0.1.1/24`, `removes more" count=903`,
		`replaces" what=interfaces/p/mtu`, `replaces" what=srv6/hmac_keys/1/secret`, "segue rollback 3",
	} {
		if !strings.Contains(log, line) {
			t.Errorf("the log lacks %s", line)
		}
	}
	if strings.Contains(log, "hunter") || strings.Count(log, "\n") > 110 {
		t.Errorf("the log is too long, or has a secret:\n%s", log)
	}
}
