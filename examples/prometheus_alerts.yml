# Alert rules for Caudal's /metrics. List this file under `rule_files` in prometheus.yml.
# The thresholds suit feeds of hourly data that forecast daily; change them for others.
# Every API reports every feed, so each rule takes one value over all instances.
groups:
  - name: caudal
    rules:
      - alert: CaudalDown
        expr: absent(caudal_database_up == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No Caudal API is being scraped, or none reaches its database.

      - alert: CaudalScheduleOverdue
        expr: time() - max by (feed) (caudal_feed_next_run_timestamp_seconds) > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The forecast of feed {{ $labels.feed }} was not queued on time. Is a worker running?

      - alert: CaudalScheduledForecastFailed
        expr: max by (feed) (caudal_feed_last_run_failed) > 0
        labels: {severity: critical}
        annotations:
          summary: The last run of feed {{ $labels.feed }} failed. Its schedule.last_run has the cause.

      - alert: CaudalNoRecentForecast
        expr: time() - max by (feed) (caudal_feed_last_success_timestamp_seconds) > 26 * 3600
        labels: {severity: warning}
        annotations:
          summary: Feed {{ $labels.feed }} has had no forecast for {{ $value | humanizeDuration }}.

      - alert: CaudalDataStale
        expr: max by (feed) (caudal_feed_data_age_seconds) > 48 * 3600
        labels: {severity: warning}
        annotations:
          summary: A series of feed {{ $labels.feed }} ends {{ $value | humanizeDuration }} ago.

      - alert: CaudalAccuracyDrifted
        expr: max by (feed) (caudal_feed_drifting_series) > 0
        labels: {severity: warning}
        annotations:
          summary: In feed {{ $labels.feed }}, the accuracy of {{ $value }} series has drifted.

      - alert: CaudalErrorsHigh
        expr: max by (feed) (caudal_feed_recent_error_ratio) > 2
        for: 2d
        labels: {severity: warning}
        annotations:
          summary: The errors of feed {{ $labels.feed }} are over twice those of its backtest.

      - alert: CaudalBandsTooNarrow
        expr: max by (feed) (caudal_feed_nominal_coverage - caudal_feed_recent_coverage) > 0.2
        for: 2d
        labels: {severity: warning}
        annotations:
          summary: The bands of feed {{ $labels.feed }} hold far fewer values than they should.

      - alert: CaudalFeedFillingUp
        expr: max by (feed) (caudal_feed_size_ratio) > 0.5
        labels: {severity: warning}
        annotations:
          summary: Feed {{ $labels.feed }} is at {{ $value | humanizePercentage }} of a limit. Set its keep_history.

      - alert: CaudalWebhookBehind
        expr: max by (feed) (caudal_feed_webhook_pending_events) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Events of feed {{ $labels.feed }} are not arriving. Its /webhook/attempts has the cause.
