"""Reports: `content` says what one holds, and `terminal`, `page` and `folder` show it."""
