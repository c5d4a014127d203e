"""Each bundled model beside its paper: ``comparison()`` gives tables and ``figures(style)`` diagrams, by caption."""
