//go:build browser

package test

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/refit-db/refit/test/rig"
)

// browser is a tab with the dashboard.
type browser struct {
	console
	tab context.Context
}

func openBrowser(c console) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.WindowSize(1280, 900), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(patience))
	process, stop := chromedp.NewExecAllocator(c.Context(), options...)
	tab, closeTab := chromedp.NewContext(process)
	var mu sync.Mutex
	var faults []string
	c.must(chromedp.Listen(tab, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			faults = append(faults, fmt.Sprintf("%s %+v", e.ExceptionDetails.Text, e.ExceptionDetails.Exception))
		case *log.EventEntryAdded:
			if e.Entry.Source == "security" {
				faults = append(faults, e.Entry.Text)
			}
		case *network.EventRequestWillBeSent:
			if !strings.HasPrefix(e.Request.URL, c.address) {
				faults = append(faults, "it loads "+e.Request.URL)
			}
		}
	}))
	c.Cleanup(func() {
		closeTab()
		if stop(); len(faults) > 0 {
			c.Error(faults)
		}
	})
	c.must(chromedp.Do(tab, chromedp.Navigate(c.address)))
	return browser{c, tab}
}

func (b browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	limited, cancel := context.WithTimeout(b.tab, patience)
	defer cancel()
	b.must(chromedp.Do(limited, actions...))
}

func (b browser) holds(script string) bool {
	truth, err := chromedp.Run(b.tab, chromedp.Evaluate[bool](script))
	b.must(err)
	return truth
}

func (b browser) shows(selector, text string) {
	b.Helper()
	b.eventually(text+" in "+selector, func() bool {
		return b.holds(fmt.Sprintf("document.querySelector(%q).innerText.includes(%q)", selector, text))
	})
}

func (b browser) click(selectors ...string) {
	for _, selector := range selectors {
		b.do(chromedp.WaitEnabled(chromedp.CSS(selector)), chromedp.Click(chromedp.CSS(selector)))
	}
}

func (b browser) photograph(name string) {
	picture, err := chromedp.Run(b.tab, chromedp.FullScreenshot(100))
	b.must(err)
	dir := cmp.Or(os.Getenv("REFIT_SCREENSHOTS"), b.TempDir())
	b.must(os.MkdirAll(dir, 0o755))
	b.must(os.WriteFile(filepath.Join(dir, name+".png"), picture, 0o644))
}

func TestBrowserSteersAMigration(t *testing.T) {
	b := openBrowser(newConsole(newShop(t, servers[0])))
	b.shows("#bad", "shown with the token")
	b.shows("#proxies", "shop/proxy1")
	if !b.holds(`[...document.querySelectorAll("#actions button")].every((b) => b.disabled)`) {
		t.Error("an action is offered without the token")
	}
	b.photograph("locked")
	b.do(chromedp.SendKeys(chromedp.CSS("#token"), "guess\r"))
	b.shows("#error", "the token is wrong")
	b.do(chromedp.SendKeys(chromedp.CSS("#token"), b.token+"\r"))
	if b.shows("#bad-rows", markup); !b.holds(`!document.querySelector("img")`) {
		t.Error("a row's value has become markup")
	}
	b.photograph("blocked")

	b.submit("cities", b.Split())
	b.sql("UPDATE people SET age = '44' WHERE id = 134")
	b.write(rig.Load{Keys: 20_000, Rest: time.Millisecond, Writes: []string{"UPDATE people SET age = {v} % 90 WHERE id BETWEEN {a} AND {a} + 20"}})
	b.shows("#facts", "refit cutover")
	b.click("#pause")
	b.shows("#phase", "paused")
	b.eventually("the backlog in the plot", func() bool { return b.holds(`document.querySelector("#plot .drain").points.length > 16`) })
	b.click("#resume")
	b.shows("#phase", "ready")
	b.eventually("the recovery in the plot", func() bool { return b.holds(`document.querySelector("#plot .drain").points.length > 24`) })
	b.photograph("ready")

	b.click("#abort", "#no", "#cutover", "#yes")
	b.shows("#facts", "open until")
	b.stopWriters()
	b.click("#revert", "#yes")
	b.shows("#phase", "reverted")
	b.same("SELECT data_type FROM information_schema.columns WHERE table_schema = 'public' AND table_name = 'people' AND column_name = 'age'", "SELECT 'character varying'::name")
	b.click(`nav a[href$="cities"]`)
	b.shows("#facts", "its turn")
	b.click("#abort", "#yes")
	b.shows("#history", "aborted")

	b.cli(0, "trap", "hold", "shop")
	answered := make(chan string, 1)
	go func() { answered <- b.Proxies[0].Version() }()
	b.shows("#proxies", "held\t1")
	b.do(chromedp.EmulateViewport(390, 800))
	b.photograph("narrow")
	b.cli(0, "trap", "release", "shop")
	b.says(<-answered+b.ask(200, "GET", b.proxyAddress+"/metrics"), `refit_proxy_held_seconds_count{group="shop"} 1`)
	kill(b.daemon)
	b.shows("#offline", "out of date")
}
