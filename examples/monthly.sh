#!/bin/sh
# Writes this month's orders into orders/. Usage: monthly.sh [YYYY-MM-DD]
set -eu
cd "$(dirname "$0")"
today="${1:-$(date +%F)}"
mkdir -p orders
exec robust-frontier rebalance --policy policy.json --start 2025-12-31 --as-of "$today" \
    --prices prices.csv --positions positions.csv --min-trade 200 \
    --output "orders/$today.csv" --strict --quiet
