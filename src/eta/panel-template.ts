/** In a module, not a file of its own, so that bundlers carry it along. */
export const PANEL: string = `<style>
  .prelude-panel, .prelude-panel :where(summary, table, tr, th, td) { all: revert; box-sizing: border-box }
  .prelude-panel { position: fixed; right: 12px; bottom: 12px; z-index: 2147483647; max-width: calc(100vw - 24px); max-height: 70vh; overflow: auto; border-radius: 8px; background: #1d2330; color: #e8ebf2; font: 12px/1.5 ui-monospace, monospace; box-shadow: 0 4px 18px #0005 }
  .prelude-panel summary { padding: 7px 12px; cursor: pointer }
  .prelude-panel table { margin: 0 6px 8px; border-collapse: collapse; color: inherit; font: inherit; white-space: nowrap }
  .prelude-panel th, .prelude-panel td { padding: 2px 6px; text-align: left }
  .prelude-panel th, .prelude-panel .prelude-dim { color: #a3adc2; font-weight: normal }
  .prelude-panel .prelude-number { text-align: right }
  .prelude-panel svg { display: block; width: 180px; height: 9px; background: #2b3345; fill: #6fd0b0 }
  .prelude-panel .prelude-read { fill: #82b4ff }
  .prelude-panel .prelude-unread, .prelude-panel .prelude-dropped { fill: #e6b455 }
  .prelude-panel .prelude-failed { color: #ff9c8f }
</style>
<details class="prelude-panel">
  <summary><%= it.summary %></summary>
  <table>
    <tr><th>Batch</th><th class="prelude-number">Records</th><th class="prelude-number">ms</th><th>When</th><%~ it.hasGuesses ? '<th>Guess</th>' : '' %><th>Asked by</th></tr>
    <% for (const { batch, depth } of it.rows) { %>
    <tr<%~ 'error' in batch ? ' class="prelude-failed"' : '' %>>
      <td><%= depth > 0 ? '\u00a0'.repeat(Math.min(depth, 10) * 2 - 2) + '└ ' : '' %><%= batch.model %>.<%= batch.name %><%= 'error' in batch ? ' (failed)' : '' %></td>
      <td class="prelude-number"><%= batch.records %></td>
      <td class="prelude-number"><%= batch.duration.toFixed(1) %></td>
      <td><svg aria-hidden="true"><rect<% if (batch.guess) { %> class="prelude-<%= batch.guess %>"<% } %> x="<%= it.percent(batch.start) %>%" width="<%= Math.max(1, it.percent(batch.duration)) %>%" height="9"/></svg></td>
      <% if (it.hasGuesses) { %><td><%= batch.guess ?? '' %></td><% } %>
      <td class="prelude-dim"><%= [batch.template, batch.line].filter(Boolean).join(':') %></td>
    </tr>
    <% } %>
  </table>
  <% if (it.caches.length > 0) { %>
  <table>
    <tr><th>Cached partial</th><th class="prelude-number">Hits</th><th class="prelude-number">Misses</th><th>Asked by</th></tr>
    <% for (const cache of it.caches) { %>
    <tr>
      <td><%= cache.partial %></td>
      <td class="prelude-number"><%= cache.hits %></td>
      <td class="prelude-number"><%= cache.misses %></td>
      <td class="prelude-dim"><%= cache.template %></td>
    </tr>
    <% } %>
  </table>
  <% } %>
</details>
`
