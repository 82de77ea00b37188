from wafercal.cli import main

raise SystemExit(main())
