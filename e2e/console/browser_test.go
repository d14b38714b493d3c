package console

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/testenv"
)

var screenshots = flag.String("screenshots", "", "save a picture of each view, at laptop and phone width, in this `folder`")

type screenSize struct {
	name          string
	width, height int64
}

var laptop, phone = screenSize{"laptop", 1280, 720}, screenSize{"phone", 375, 740}

func startBrowser(t *testing.T) context.Context {
	// chromedp adds --no-sandbox for root alone.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.NeedCommand(t, "chromium")),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("hide-scrollbars", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	browser, _ := chromedp.NewContext(allocator)
	must(t, chromedp.Do(browser))
	return browser
}

// tab is one router's console. Its test fails on any error in the browser's log, and on any request to another origin.
type tab struct {
	t      *testing.T
	ctx    context.Context
	origin string

	mu         sync.Mutex
	requests   int
	complaints []string
	excuses    []string
}

// openTab takes what follows /console/ in the address. Tests take turns in one tab, as a new one costs a second.
func openTab(t *testing.T, browser context.Context, origin, rest string) *tab {
	ctx, stopWatching := context.WithCancel(browser)
	b := &tab{t: t, ctx: ctx, origin: origin}
	t.Cleanup(func() {
		stopWatching()
		b.ctx = browser
		// This forgets a draft too, for which the browser would ask before it leaves.
		call[bool](b, `async () => { (await import('/console/lib/api.js')).session.end(); return true; }`)
		b.do(chromedp.Navigate("about:blank"))
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.requests == 0 {
			t.Error("no request was watched")
		}
		for _, complaint := range b.complaints {
			if !slices.ContainsFunc(b.excuses, func(excuse string) bool { return regexp.MustCompile(excuse).MatchString(complaint) }) {
				t.Error(complaint)
			}
		}
	})
	must(t, chromedp.Listen(ctx, b.watch))
	b.do(chromedp.EmulateViewport(laptop.width, laptop.height), chromedp.Navigate(origin+"/console/"+rest))
	return b
}

func (b *tab) watch(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		if b.requests++; !strings.HasPrefix(e.Request.URL, b.origin+"/") {
			b.complaints = append(b.complaints, "a request to another origin: "+e.Request.URL)
		}
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" || e.Entry.Level == "warning" {
			b.complaints = append(b.complaints, e.Entry.URL+": "+e.Entry.Text)
		}
	case *runtime.EventExceptionThrown, *runtime.EventConsoleAPICalled:
		text, _ := json.Marshal(e)
		b.complaints = append(b.complaints, string(text))
	}
}

// expectComplaint excuses lines of the browser's log, which has one for each refused request. At least one must come.
func (b *tab) expectComplaint(pattern string) {
	b.t.Helper()
	b.excuses = append(b.excuses, pattern)
	b.await(func() error {
		b.mu.Lock()
		defer b.mu.Unlock()
		if !slices.ContainsFunc(b.complaints, regexp.MustCompile(pattern).MatchString) {
			return fmt.Errorf("nothing matches %s in %q", pattern, b.complaints)
		}
		return nil
	})
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, labtest.Patience)
	defer cancel()
	must(b.t, chromedp.Do(ctx, steps...))
}

// call runs a JavaScript function in the page, and awaits its result.
func call[T any](b *tab, function string, arguments ...any) T {
	b.t.Helper()
	list, _ := json.Marshal(append([]any{}, arguments...))
	ctx, cancel := context.WithTimeout(b.ctx, labtest.Patience)
	defer cancel()
	result, err := chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf("(%s)(...%s)", function, list), chromedp.EvalAwaitPromise))
	must(b.t, err)
	return result
}

// text gives a line for each element that a selector finds, with single spaces.
func (b *tab) text(selector string) string {
	b.t.Helper()
	return call[string](b, `(selector) => [...document.querySelectorAll(selector)]
		.map((e) => (e.matches('input, textarea') ? e.value : e.innerText ?? e.textContent).replace(/\s+/g, ' ').trim()).join('\n')`, selector)
}

// see waits until the text of what a selector finds matches each pattern.
func (b *tab) see(selector string, patterns ...string) {
	b.t.Helper()
	b.await(func() error {
		text := b.text(selector)
		for _, pattern := range patterns {
			if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
				return fmt.Errorf("nothing matches %s in %s, which holds:\n%s", pattern, selector, text)
			}
		}
		return nil
	})
}

func (b *tab) count(selector string, want int) {
	b.t.Helper()
	b.await(func() error {
		if got := call[int](b, `(selector) => document.querySelectorAll(selector).length`, selector); got != want {
			return fmt.Errorf("%d elements are %s, not %d", got, selector, want)
		}
		return nil
	})
}

func (b *tab) await(try func() error) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, labtest.Patience)
	defer cancel()
	if err := lab.Await(ctx, try); err != nil {
		b.t.Fatalf("%v\nThe page: %s", err, b.text("body"))
	}
}

// aimAt finds the middle of what has a label. Should the page move before the click comes, it swallows that click.
// A link counts as hit once its view is shown, which the browser may put off until after later clicks.
const aimAt = `(label) => {
	const pressable = 'a, button:enabled, summary, label.check, .router';
	const matches = (e) => e?.checkVisibility() && (e.querySelector('.name') ?? e).textContent === label;
	const found = [...document.querySelectorAll(pressable)].find(matches);
	if (!found) return [];
	found.scrollIntoView({block: 'nearest'});
	window.aim?.abort();
	[window.aim, window.hit] = [new AbortController(), false];
	addEventListener('click', (click) => {
		const pressed = document.elementFromPoint(click.x, click.y)?.closest(pressable);
		window.hit = Boolean(matches(pressed));
		if (window.hit && pressed.hash && pressed.hash !== location.hash) {
			window.hit = new Promise((resolve) => addEventListener('hashchange', () => resolve(true), {once: true}));
		}
		if (window.hit) return;
		click.preventDefault();
		click.stopImmediatePropagation();
	}, {capture: true, once: true, signal: window.aim.signal});
	const box = (found.querySelector('.body') ?? found).getBoundingClientRect();
	return [box.x + box.width / 2, box.y + box.height / 2];
}`

// press clicks, with the mouse, on the enabled button or the link that has a label.
func (b *tab) press(label string) {
	b.t.Helper()
	b.await(func() error {
		at := call[[]float64](b, aimAt, label)
		if len(at) == 0 {
			return fmt.Errorf("there is no %q to press", label)
		}
		b.do(chromedp.MouseClickXY(at[0], at[1]))
		if !call[bool](b, `() => window.hit`) {
			return fmt.Errorf("a click on %q hits something else", label)
		}
		return nil
	})
}

// set gives a value to the form's field of a name.
func (b *tab) set(name, value string) {
	b.t.Helper()
	b.await(func() error {
		if !call[bool](b, `(name, value) => {
			const field = document.querySelector('[name=' + name + ']:enabled');
			if (!field) return false;
			field.focus();
			field.value = value;
			return field.value === value && field.dispatchEvent(new Event('change', {bubbles: true}));
		}`, name, value) {
			return fmt.Errorf("no field %s takes %q", name, value)
		}
		return nil
	})
}

// edit selects a text in the editor, and types another over it.
func (b *tab) edit(old, with string) {
	b.t.Helper()
	b.see("textarea", regexp.QuoteMeta(strings.Join(strings.Fields(old), " ")))
	if !call[bool](b, `(old, text) => {
		const area = document.querySelector('textarea'), at = area.value.indexOf(old);
		area.focus();
		area.setSelectionRange(at, at + old.length);
		return at >= 0 && document.execCommand('insertText', false, text);
	}`, old, with) {
		b.t.Fatalf("the editor does not let %q be replaced", old)
	}
}

// look checks that the page fits each screen, and saves pictures if they are wanted.
func (b *tab) look(name string) {
	b.t.Helper()
	for _, size := range []screenSize{phone, laptop} {
		b.do(chromedp.EmulateViewport(size.width, size.height), chromedp.MouseEvent("mouseMoved", 0, 0))
		const widthOnceDrawn = `async () => { for (const _ of 'ab') await new Promise(requestAnimationFrame); return document.documentElement.scrollWidth; }`
		if width := call[int64](b, widthOnceDrawn); width > size.width {
			b.t.Errorf("%s is %d pixels wide on a %s of %d", name, width, size.name, size.width)
		}
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			must(b.t, err)
			must(b.t, os.MkdirAll(*screenshots, 0o755))
			must(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+size.name+".png"), picture, 0o644))
		}
	}
}
