"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "blobs",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_blobs")),
    )
    op.create_table(
        "daemon",
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("pid", sa.Integer(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("started", sa.DateTime(), nullable=False),
        sa.Column("beat", sa.DateTime(), nullable=False),
        sa.Column("stopped", sa.DateTime(), nullable=True),
        sa.PrimaryKeyConstraint("host", name=op.f("pk_daemon")),
    )
    op.create_table(
        "jobs",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("schedule", sa.Text(), nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("timeout_seconds", sa.Float(), nullable=False),
        sa.Column("scheduled_since", sa.DateTime(), nullable=True),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_jobs")),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("created", sa.DateTime(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("next_attempt", sa.DateTime(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outbox")),
    )
    op.create_table(
        "requests",
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("asked", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("job", name=op.f("pk_requests")),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("due", sa.DateTime(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("trigger", sa.Text(), nullable=False),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("started", sa.DateTime(), nullable=False),
        sa.Column("finished", sa.DateTime(), nullable=True),
        sa.Column("summary", sa.Text(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("retry_at", sa.DateTime(), nullable=True),
        sa.Column("data_through", sa.DateTime(), nullable=True),
        sa.Column("version", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_runs")),
    )
    op.create_index(op.f("ix_runs_due"), "runs", ["due"], unique=False)
    op.create_index(op.f("ix_runs_job_due"), "runs", ["job", "due"], unique=False)
    op.create_index(
        op.f("ix_runs_job_retry_at"),
        "runs",
        ["job", "retry_at"],
        unique=False,
        sqlite_where=sa.text("retry_at IS NOT NULL"),
        postgresql_where=sa.text("retry_at IS NOT NULL"),
    )
    op.create_index(
        "ix_runs_running",
        "runs",
        ["job"],
        unique=False,
        sqlite_where=sa.text("status = 'running'"),
        postgresql_where=sa.text("status = 'running'"),
    )
    op.create_index(
        "one_good_run",
        "runs",
        ["job", "due"],
        unique=True,
        sqlite_where=sa.text("status IN ('running', 'ok')"),
        postgresql_where=sa.text("status IN ('running', 'ok')"),
    )
    op.create_table(
        "alerts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("scope", sa.Text(), nullable=False),
        sa.Column("job", sa.Text(), nullable=True),
        sa.Column("item", sa.Text(), nullable=True),
        sa.Column("run_id", sa.Integer(), nullable=True),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.Column("first_seen", sa.DateTime(), nullable=False),
        sa.Column("last_seen", sa.DateTime(), nullable=False),
        sa.Column("acknowledged_by", sa.Text(), nullable=True),
        sa.Column("acknowledged_at", sa.DateTime(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("shelved_until", sa.DateTime(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alerts_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_alerts")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_alerts_state_scope"), "alerts", ["state", "scope"], unique=False)
    op.create_index(
        "one_open_alert",
        "alerts",
        ["rule", "subject"],
        unique=True,
        sqlite_where=sa.text("state != 'closed'"),
        postgresql_where=sa.text("state != 'closed'"),
    )
    op.create_table(
        "backtest_scores",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("window_length", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("strategy", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("variance", sa.Float(), nullable=True),
        sa.Column("sharpe", sa.Float(), nullable=True),
        sa.Column("turnover", sa.Float(), nullable=True),
        sa.Column("p_variance", sa.Float(), nullable=True),
        sa.Column("p_sharpe", sa.Float(), nullable=True),
        sa.Column("p_turnover", sa.Float(), nullable=True),
        sa.Column("annual_return", sa.Float(), nullable=True),
        sa.Column("annual_volatility", sa.Float(), nullable=True),
        sa.Column("max_drawdown", sa.Float(), nullable=True),
        sa.Column("final_wealth", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_backtest_scores_run_id")),
        sa.PrimaryKeyConstraint(
            "run_id", "window_length", "strategy", name=op.f("pk_backtest_scores")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "certificates",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("bound", sa.Float(), nullable=True),
        sa.Column("gap", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_certificates_run_id")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_certificates")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "exclusions",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_exclusions_run_id")),
        sa.PrimaryKeyConstraint("run_id", "name", name=op.f("pk_exclusions")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "limit_use",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sense", sa.Text(), nullable=False),
        sa.Column("allowed", sa.Float(), nullable=True),
        sa.Column("used", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_limit_use_run_id")),
        sa.PrimaryKeyConstraint("run_id", "number", name=op.f("pk_limit_use")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "paper_portfolios",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("valued_on", sa.Text(), nullable=False),
        sa.Column("value", sa.Float(), nullable=True),
        sa.Column("equal_value", sa.Float(), nullable=True),
        sa.Column("drawdown", sa.Float(), nullable=True),
        sa.Column("drift", sa.Float(), nullable=True),
        sa.Column("turnover", sa.Float(), nullable=True),
        sa.Column("cost", sa.Float(), nullable=True),
        sa.Column("forecast_var", sa.Float(), nullable=True),
        sa.Column("light", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_paper_portfolios_run_id")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_paper_portfolios")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "portfolio_days",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Float(), nullable=True),
        sa.Column("equal_value", sa.Float(), nullable=True),
        sa.Column("realised_return", sa.Float(), nullable=True),
        sa.Column("var", sa.Float(), nullable=True),
        sa.Column("cvar", sa.Float(), nullable=True),
        sa.Column("breach", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_portfolio_days_run_id")),
        sa.PrimaryKeyConstraint("run_id", "date", name=op.f("pk_portfolio_days")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "portfolios",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("strategy", sa.Text(), nullable=False),
        sa.Column("as_of", sa.Text(), nullable=False),
        sa.Column("rebalanced", sa.Boolean(), nullable=False),
        sa.Column("expected_return", sa.Float(), nullable=True),
        sa.Column("volatility", sa.Float(), nullable=True),
        sa.Column("alpha", sa.Float(), nullable=True),
        sa.Column("var", sa.Float(), nullable=True),
        sa.Column("cvar", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_portfolios_run_id")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_portfolios")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "projects",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("project", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("selected", sa.Boolean(), nullable=False),
        sa.Column("expected_npv", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_projects_run_id")),
        sa.PrimaryKeyConstraint("run_id", "project", name=op.f("pk_projects")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "rank_windows",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("windows_back", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("first_time", sa.Text(), nullable=False),
        sa.Column("last_time", sa.Text(), nullable=False),
        sa.Column("reliable", sa.Boolean(), nullable=False),
        sa.Column("r_squared", sa.Float(), nullable=True),
        sa.Column("improvement", sa.Float(), nullable=True),
        sa.Column("mean_cost", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_rank_windows_run_id")),
        sa.PrimaryKeyConstraint("run_id", "windows_back", name=op.f("pk_rank_windows")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "results",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_results_run_id")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_results")),
    )
    op.create_table(
        "run_details",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.Column("log", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_run_details_run_id")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_run_details")),
    )
    op.create_table(
        "run_files",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["digest"], ["blobs.digest"], name=op.f("fk_run_files_digest")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_run_files_run_id")),
        sa.PrimaryKeyConstraint("run_id", "kind", "name", name=op.f("pk_run_files")),
    )
    op.create_index(op.f("ix_run_files_digest"), "run_files", ["digest"], unique=False)
    op.create_table(
        "selections",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("expected_npv", sa.Float(), nullable=True),
        sa.Column("semivariance", sa.Float(), nullable=True),
        sa.Column("chance_of_loss", sa.Float(), nullable=True),
        sa.Column("min_npv", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_selections_run_id")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_selections")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sensor_findings",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sensor", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_sensor_findings_run_id")),
        sa.PrimaryKeyConstraint("run_id", "number", name=op.f("pk_sensor_findings")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sensor_places",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("windows_back", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("improvement", sa.Float(), autoincrement=False, nullable=False),
        sa.Column("kpi", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("place", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sensor", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_sensor_places_run_id")),
        sa.PrimaryKeyConstraint(
            "run_id", "windows_back", "improvement", "kpi", "place", name=op.f("pk_sensor_places")
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sensor_ranks",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("windows_back", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sensor", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("kpi1_rank", sa.Integer(), nullable=False),
        sa.Column("kpi2_rank", sa.Integer(), nullable=False),
        sa.Column("kpi1_pct", sa.Float(), nullable=True),
        sa.Column("kpi1_low", sa.Float(), nullable=True),
        sa.Column("kpi1_high", sa.Float(), nullable=True),
        sa.Column("kpi1_per_day", sa.Float(), nullable=True),
        sa.Column("kpi2_pct", sa.Float(), nullable=True),
        sa.Column("kpi2_low", sa.Float(), nullable=True),
        sa.Column("kpi2_high", sa.Float(), nullable=True),
        sa.Column("coefficient", sa.Float(), nullable=True),
        sa.Column("outliers", sa.Integer(), nullable=False),
        sa.Column("events", sa.Integer(), nullable=False),
        sa.Column("kpi1_lasting", sa.Float(), nullable=True),
        sa.Column("kpi2_lasting", sa.Float(), nullable=True),
        sa.Column("kpi1_at_50", sa.Float(), nullable=True),
        sa.Column("kpi1_at_75", sa.Float(), nullable=True),
        sa.Column("kpi1_at_100", sa.Float(), nullable=True),
        sa.Column("kpi2_at_50", sa.Float(), nullable=True),
        sa.Column("kpi2_at_75", sa.Float(), nullable=True),
        sa.Column("kpi2_at_100", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_sensor_ranks_run_id")),
        sa.PrimaryKeyConstraint("run_id", "windows_back", "sensor", name=op.f("pk_sensor_ranks")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "trades",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("asset", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("shares", sa.BigInteger(), nullable=False),
        sa.Column("price", sa.Float(), nullable=True),
        sa.Column("amount", sa.Float(), nullable=True),
        sa.Column("cost", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_trades_run_id")),
        sa.PrimaryKeyConstraint("run_id", "asset", name=op.f("pk_trades")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "weights",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("asset", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("weight", sa.Float(), nullable=True),
        sa.Column("drifted_weight", sa.Float(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_weights_run_id")),
        sa.PrimaryKeyConstraint("run_id", "asset", name=op.f("pk_weights")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "alert_events",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("alert_id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("who", sa.Text(), nullable=True),
        sa.Column("text", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["alert_id"], ["alerts.id"], name=op.f("fk_alert_events_alert_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_alert_events")),
    )
    op.create_index(op.f("ix_alert_events_alert_id"), "alert_events", ["alert_id"], unique=False)
    op.create_table(
        "alert_notices",
        sa.Column("alert_id", sa.Integer(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["alert_id"], ["alerts.id"], name=op.f("fk_alert_notices_alert_id")
        ),
        sa.PrimaryKeyConstraint("alert_id", "channel", name=op.f("pk_alert_notices")),
    )
