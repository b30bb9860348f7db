"""The VaR tracker against its peers: `python -m benchmarks.var`."""

from benchmarks import var_feeds, var_forecast, var_intraday, var_shocks, var_speed, var_stationary


def main():
    var_forecast.main()
    var_intraday.main()
    var_feeds.main()
    var_shocks.main()
    var_stationary.main()
    var_speed.main()


if __name__ == "__main__":
    main()
